/** The instances of `google.spanner.admin.instance.v1.InstanceAdmin`. */
import type { Cancellation } from '../../runtime/cancellation.js';
import { StatusError } from '../../runtime/status.js';
import { requireTime } from '../../runtime/time-waits.js';
import { quoted } from '../../schema/values/errors.js';
import type { Writer } from '../../transaction/access.js';
import type { Call } from '../calls.js';
import type { Handlers } from '../endpoints.js';
import { checkLabels } from '../labels.js';
import { parseInstanceName, parseProjectName } from '../names.js';
import { type ListRequest, pageOf } from '../paging.js';
import { nanosOf } from '../protocol/time.js';
import type { Admin, NameRequest, ParentRequest } from './admin.js';
import { dropIfThere } from './database-handlers.js';
import { DEFAULT_INSTANCE, INSTANCE_ADMIN, type Instance } from './instances.js';
import type { Operation } from './operations.js';

const INSTANCE = `${INSTANCE_ADMIN}.Instance`;
const INSTANCE_ID = /^[a-z][-a-z0-9]{0,62}[a-z0-9]$/;
const UNITS_PER_NODE = 1000;
const UPDATABLE = [
  'displayName',
  'nodeCount',
  'processingUnits',
  'labels',
  'autoscalingConfig',
  'edition',
  'defaultBackupScheduleType',
  'instanceType',
  'freeInstanceMetadata',
];

interface CreateRequest extends ParentRequest {
  readonly instanceId: string;
  readonly instance?: Instance;
}

interface UpdateRequest {
  readonly instance?: Instance;
  readonly fieldMask?: readonly string[];
}

const invalid = (message: string): StatusError => new StatusError('INVALID_ARGUMENT', message);

export function instanceHandlers(admin: Admin): Handlers {
  const { instances } = admin;
  return {
    CreateInstance: (request: CreateRequest, { cancellation }: Call) => create(admin, request, cancellation),
    UpdateInstance: (request: UpdateRequest, { cancellation }: Call) => update(admin, request, cancellation),
    DeleteInstance: ({ name }: NameRequest, { cancellation }: Call) =>
      cancellation.race(remove(admin, name, cancellation)),

    async GetInstance(
      { name, fieldMask = [] }: NameRequest & Pick<UpdateRequest, 'fieldMask'>,
      { cancellation }: Call,
    ) {
      const instance = await instances.get(name, { cancellation });
      return fieldMask.length === 0 ? instance : fieldsOf(instance, fieldMask);
    },

    async ListInstances(request: ListRequest & ParentRequest, { cancellation }: Call) {
      const { parent } = request;
      parseProjectName(parent);
      const items = () => instances.list(parent, { cancellation });
      const { page, nextPageToken } = await pageOf(request, { parent, typeName: INSTANCE, items });
      return { instances: page, nextPageToken };
    },
  };
}

function create(
  admin: Admin,
  { parent, instanceId, instance }: CreateRequest,
  cancellation: Cancellation,
): Promise<Operation> {
  parseProjectName(parent);
  if (!INSTANCE_ID.test(instanceId))
    throw invalid(`Invalid instance id ${quoted(instanceId)}: it must match ${INSTANCE_ID.source}.`);
  const name = `${parent}/instances/${instanceId}`;
  if (!instance) throw invalid('CreateInstance needs an instance.');
  if (instance.name && instance.name !== name) throw invalid(`The instance's name must be empty or ${name}.`);
  checkLabels(instance.labels);
  return change(admin, 'CreateInstanceMetadata', cancellation, async (writer, now) => {
    const created = { ...instance, ...capacityOf(instance), name, state: 'READY', createTime: now, updateTime: now };
    await admin.instances.add(writer, created, cancellation);
    return created;
  });
}

function update(
  admin: Admin,
  { instance, fieldMask = [] }: UpdateRequest,
  cancellation: Cancellation,
): Promise<Operation> {
  if (!instance || fieldMask.length === 0) throw invalid('UpdateInstance needs an instance and a field_mask.');
  const fixed = fieldMask.find((path) => !UPDATABLE.includes(topOf(path)));
  if (fixed) throw invalid(`The field ${quoted(fixed)} of an instance cannot be updated.`);
  const changes = fieldsOf(instance, fieldMask);
  checkLabels(changes.labels ?? {});
  const capacity = changes.nodeCount || changes.processingUnits ? capacityOf(changes) : {};
  return change(admin, 'UpdateInstanceMetadata', cancellation, async (writer, now) => {
    const stored = await admin.instances.get(instance.name, { cancellation, intent: 'update' }, writer);
    const { nodeCount, processingUnits } = stored;
    const updated = { ...stored, ...changes, nodeCount, processingUnits, ...capacity, updateTime: now };
    admin.instances.put(writer, updated);
    return updated;
  });
}

/** Commits what `write` does together with its operation. */
async function change(
  { server, operations }: Admin,
  metadataType: string,
  cancellation: Cancellation,
  write: (writer: Writer, now: bigint) => Promise<Instance>,
): Promise<Operation> {
  const body = async (writer: Writer): Promise<Operation> => {
    const now = nanosOf(requireTime(server.time).latest);
    const instance = await write(writer, now);
    const metadata = {
      typeName: `${INSTANCE_ADMIN}.${metadataType}`,
      message: { instance, startTime: now, endTime: now },
    };
    return operations.record(writer, instance.name, metadata, { typeName: INSTANCE, message: instance });
  };
  return (await server.transactions.run(undefined, body, { cancellation })).result;
}

async function remove(admin: Admin, name: string, cancellation: Cancellation): Promise<object> {
  const { instances, operations } = admin;
  parseInstanceName(name);
  if (name === DEFAULT_INSTANCE.name)
    throw new StatusError('FAILED_PRECONDITION', `The instance ${name} cannot be deleted.`);
  if ((await admin.backups.list(`${name}/backups/`, { cancellation })).length > 0)
    throw new StatusError('FAILED_PRECONDITION', `The instance ${name} cannot be deleted while it has backups.`);
  await dropDatabases(admin, name);
  await instances.remove(name, cancellation);
  // One may have been made meanwhile. Any that is made from now on finds the instance gone, and drops itself.
  await dropDatabases(admin, name);
  await operations.forgetAll(name);
  return {};
}

async function dropDatabases(admin: Admin, instance: string): Promise<void> {
  const all = await admin.databases.list(`${instance}/databases/`);
  const kept = all.find(({ dropProtection }) => dropProtection);
  if (kept) {
    throw new StatusError(
      'FAILED_PRECONDITION',
      `The instance cannot be deleted while ${kept.name} has enable_drop_protection set.`,
    );
  }
  for (const { name } of all) await dropIfThere(admin, name);
}

function capacityOf({
  nodeCount = 0,
  processingUnits = 0,
}: Partial<Instance>): Pick<Instance, 'nodeCount' | 'processingUnits'> {
  const units = processingUnits || (nodeCount || 1) * UNITS_PER_NODE;
  if (nodeCount < 0 || units < 0 || units >= 2 ** 31) throw invalid('node_count or processing_units is out of range.');
  return { nodeCount: Math.floor(units / UNITS_PER_NODE), processingUnits: units };
}

const topOf = (path: string): string => path.split('.')[0] ?? path;

/** A path into a field stands for all of the field. */
function fieldsOf(instance: Instance, mask: readonly string[]): Partial<Instance> {
  const names = mask.map(topOf);
  return Object.fromEntries(Object.entries(instance).filter(([name]) => names.includes(name)));
}
