import { z } from 'zod';
import { objectName, rules } from './fields.js';

const MAX_DATABASES = 100;

export const backupSchema = z
  .object({
    schedule: z
      .string()
      .max(128)
      .regex(/^(@(hourly|daily|weekly|monthly)|\S+( \S+){4})$/)
      .describe('When, as a cron expression in UTC, such as "0 3 * * *".'),
    retention: z
      .string()
      .regex(/^[1-9]\d{0,5}[smhd]$/)
      .optional()
      .describe("How long a backup is kept, such as 30d. A database's newest always is. By default, all are."),
    databases: z
      .array(
        z
          .string()
          .max(512)
          .regex(/^[a-z]\S*$/),
      )
      .min(1)
      .max(MAX_DATABASES)
      .optional()
      .describe('Ids in default/default, or full resource names. By default, all databases.'),
    s3: z
      .object({
        url: z
          .string()
          .max(1024)
          .regex(/^s3:\/\/[^\s@]+$/)
          .describe('Where, as s3://BUCKET/PREFIX.'),
        secretName: objectName.describe('A Secret with AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.'),
        forApi: z
          .boolean()
          .optional()
          .describe("Also gives it to the spanservers, for Spanner's CreateBackup. That restarts them."),
      })
      .optional()
      .describe('An S3-compatible store to keep them in.'),
    claimName: objectName.optional().describe('A PersistentVolumeClaim to keep them in.'),
    suspend: z.boolean().default(false).describe('Starts no backup for now.'),
  })
  .meta(rules({ rule: 'has(self.s3) != has(self.claimName)', message: 'give either s3 or claimName' }));
