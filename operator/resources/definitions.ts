/** The CustomResourceDefinitions. `npm run generate:crds` writes them to crds/ and into the charts. */
import { z } from 'zod';
import { KINDS } from '../kubernetes/objects.js';
import { directoryResourceSpecSchema, directoryStatusSchema } from './directory.js';
import { MAX_NAME_LENGTH, NAME_ADVICE, NAME_PATTERN, rules } from './fields.js';
import { universeSpecSchema, universeStatusSchema } from './universe.js';
import { zoneSpecSchema, zoneStatusSchema } from './zone.js';

type JsonSchema = z.core.JSONSchema.JSONSchema;

const NAME_IS_SHORT = `size(self.metadata.name) <= ${MAX_NAME_LENGTH} && self.metadata.name.matches('${NAME_PATTERN}')`;
const READY = '.status.conditions[?(@.type=="Ready")]';

const column = (name: string, jsonPath: string, type = 'string') => ({ name, type, jsonPath });
const wide = (name: string, jsonPath: string) => ({ ...column(name, jsonPath), priority: 1 });

const RESOURCES = [
  {
    kind: 'Universe',
    description: 'One Truespan deployment: its zones of spanservers, its placement driver and its source of time.',
    spec: universeSpecSchema,
    status: universeStatusSchema,
    checks: rules({ rule: NAME_IS_SHORT, message: `metadata.name must be ${NAME_ADVICE}` }),
    columns: [
      column('Zones', '.status.zones', 'integer'),
      column('Servers', '.status.servers'),
      wide('Image', '.status.image'),
      wide('Endpoint', '.status.endpoint'),
    ],
    subresources: {},
  },
  {
    kind: 'Zone',
    description: "Spanservers that may fail together. A Universe keeps each row's replicas in different zones.",
    spec: zoneSpecSchema,
    status: zoneStatusSchema,
    checks: rules({
      rule: `has(self.spec.zoneName) || ${NAME_IS_SHORT}`,
      message: `without spec.zoneName, metadata.name must be ${NAME_ADVICE}`,
    }),
    columns: [
      column('Universe', '.spec.universe'),
      column('Desired', '.spec.replicas', 'integer'),
      column('Serving', '.status.readyReplicas', 'integer'),
      column('Updated', '.status.updatedReplicas', 'integer'),
    ],
    subresources: {
      scale: {
        specReplicasPath: '.spec.replicas',
        statusReplicasPath: '.status.replicas',
        labelSelectorPath: '.status.selector',
      },
    },
  },
  {
    kind: 'Directory',
    description: 'Says in which zones the rows of a table, or those with a key prefix, are kept.',
    spec: directoryResourceSpecSchema,
    status: directoryStatusSchema,
    checks: {},
    columns: [
      column('Universe', '.spec.universe'),
      wide('Table', '.spec.table'),
      column('Zones', '.status.zones'),
      column('Leader', '.status.leaderZones[0]'),
      column('Bytes', '.status.bytes', 'integer'),
      column('Progress', '.status.progress'),
    ],
    subresources: {},
  },
] as const;

/** Kubernetes has its own words for unions, and refuses unknown fields without being told to. */
function makeStructural(schema: JsonSchema): void {
  if (schema.additionalProperties === false) delete schema.additionalProperties;
  if (schema.maximum === Number.MAX_SAFE_INTEGER) delete schema.maximum;
  if (schema.minimum === Number.MIN_SAFE_INTEGER) delete schema.minimum;
  delete schema.propertyNames;
  const { anyOf, properties = {}, items, additionalProperties } = schema;
  delete schema.anyOf;
  if (anyOf?.map(({ type }) => type).join() === 'integer,string') {
    Object.assign(schema, { 'x-kubernetes-int-or-string': true, pattern: anyOf[1]?.pattern });
  } else if (anyOf) {
    Object.assign(schema, { 'x-kubernetes-preserve-unknown-fields': true, nullable: true });
  }
  for (const child of [...Object.values(properties), items, additionalProperties].flat()) {
    if (typeof child === 'object') makeStructural(child);
  }
}

function structuralSchema(source: z.ZodType): JsonSchema {
  const schema: JsonSchema = JSON.parse(JSON.stringify(z.toJSONSchema(source, { io: 'input', target: 'openapi-3.0' })));
  makeStructural(schema);
  return schema;
}

export function customResourceDefinitions() {
  return RESOURCES.map(({ kind, description, spec, status, checks, columns, subresources }) => {
    const { apiVersion, plural } = KINDS[kind];
    const [group, version] = apiVersion.split('/');
    const root = z.object({
      apiVersion: z.string().optional(),
      kind: z.string().optional(),
      spec: spec.describe('What is wanted.'),
      status: status.optional().describe('What the operator last saw.'),
    });
    const additionalPrinterColumns = [
      column('Ready', `${READY}.status`),
      column('Reason', `${READY}.reason`),
      ...columns,
      column('Age', '.metadata.creationTimestamp', 'date'),
      wide('Message', `${READY}.message`),
    ];
    return {
      apiVersion: 'apiextensions.k8s.io/v1',
      kind: 'CustomResourceDefinition',
      metadata: { name: `${plural}.${group}` },
      spec: {
        group,
        scope: 'Namespaced',
        names: { kind, plural, singular: kind.toLowerCase(), categories: ['truespan'] },
        versions: [
          {
            name: version,
            served: true,
            storage: true,
            subresources: { status: {}, ...subresources },
            additionalPrinterColumns,
            schema: { openAPIV3Schema: structuralSchema(root.meta({ description, ...checks })) },
          },
        ],
      },
    };
  });
}

/** A Universe's spec for a chart's values. Helm, unlike the API server, has to be told to refuse unknown fields. */
export function universeValuesSchema(): JsonSchema {
  const schema = z.toJSONSchema(universeSpecSchema, {
    io: 'input',
    target: 'draft-7',
    override: ({ jsonSchema }) => {
      if (jsonSchema.properties) jsonSchema.additionalProperties = false;
    },
  });
  const isForHelm = (key: string): boolean =>
    !/^(x-kubernetes-|\$schema$|description$|default$|propertyNames$)/.test(key);
  return JSON.parse(JSON.stringify(schema, (key, value: unknown) => (isForHelm(key) ? value : undefined)));
}
