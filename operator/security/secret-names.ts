import { nameIn } from '../objects/names.js';
import type { Universe } from '../resources/universe.js';

export type SecretRole = 'ca' | 'peer' | 'admin' | 'monitor' | 'time';

export function secretNameOf(universe: Universe, role: SecretRole): string {
  const given = role === 'peer' || role === 'admin' ? universe.spec.security.secrets?.[role] : undefined;
  return given ?? nameIn(universe, role);
}
