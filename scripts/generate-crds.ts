/** Writes all that follows from the schemas in operator/resources/. */
import { readFileSync, writeFileSync } from 'node:fs';
import { stringify } from 'yaml';
import { customResourceDefinitions, universeValuesSchema } from '../operator/resources/definitions.js';

const HEADER = '# Written by `npm run generate:crds` from operator/resources/.\n';
const VALUES_SCHEMA = 'charts/truespan-universe/values.schema.json';

for (const definition of customResourceDefinitions()) {
  const yaml = HEADER + stringify(definition, { lineWidth: 120, aliasDuplicateObjects: false, version: '1.1' });
  // A chart can read no file outside itself.
  for (const folder of ['crds', 'charts/truespan-operator/definitions']) {
    writeFileSync(`${folder}/${definition.spec.names.plural}.yaml`, yaml);
  }
}

const values = JSON.parse(readFileSync(VALUES_SCHEMA, 'utf8'));
values.properties.spec = universeValuesSchema();
writeFileSync(VALUES_SCHEMA, JSON.stringify(values, undefined, 2));
