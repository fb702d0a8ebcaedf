import { z } from 'zod';
import { immutable, objectName, rules } from './fields.js';

const MS_PER_UNIT = new Map([
  ['s', 1000],
  ['m', 60_000],
  ['h', 3_600_000],
]);

const duration = z
  .string()
  .max(6)
  .regex(/^\d{1,5}[smh]$/);

export function durationMs(text: string): number {
  return Number.parseInt(text, 10) * (MS_PER_UNIT.get(text.slice(-1)) ?? Number.NaN);
}

export const securitySchema = z
  .object({
    enabled: z.boolean().default(true).describe('With false, anyone who can reach a pod can read and change all data.'),
    hosts: z
      .array(objectName)
      .max(32)
      .optional()
      .describe("Names and IP addresses by which clients connect, besides the Service's own."),
    certificateLifetime: duration
      .meta(rules({ rule: "duration(self) >= duration('10m')", message: 'it must be at least 10m' }))
      .default('2160h')
      .describe('How long a certificate lasts. It is renewed when a third of that is left.'),
    authorityGeneration: z.int().min(1).default(1).describe('Raise it to replace the certificate authority now.'),
    authorityOverlap: duration
      .default('720h')
      .describe('The time that clients get to trust a new authority, and again to give up certificates of the old.'),
    secrets: z
      .object({
        peer: objectName.describe("The servers' Secret, with ca.crt, tls.crt and tls.key."),
        admin: objectName.describe('A Secret of the same form, with which the operator logs in.'),
      })
      .optional()
      .describe('Secrets that something else issues and renews, such as cert-manager. The operator then issues none.'),
  })
  .meta(rules(immutable('enabled', 'servers with and without TLS cannot talk to each other')));

export type SecuritySpec = z.infer<typeof securitySchema>;
