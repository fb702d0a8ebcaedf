/** The other suites mean something only if pods behave as on a real node. These pods run plain Node from the image. */
import { execFileSync } from 'node:child_process';
import { beforeAll, describe, expect, test } from 'vitest';
import { IMAGES, list, STAND_IN_FOLDER } from './cluster/cluster.js';
import { createNamespace, hasCondition, type Namespace } from './cluster/namespace.js';
import { evaluatorAt, HTTP_PORT, nodeContainer, pod, service, statefulSet, workload } from './cluster/plain-pods.js';
import { countWrites } from './cluster/write-counter.js';

let namespace: Namespace;
beforeAll(async () => {
  namespace = await createNamespace('stand-in');
});

const isReady = hasCondition('Ready');
const inPhase = (phase) => (object) => object.status.phase === phase;
const containerOf = (object) => object.status.containerStatuses?.[0] ?? {};
const waitingFor = (reason) => (object) => containerOf(object).state?.waiting?.reason === reason;
const secret = (name, stringData) => ({ apiVersion: 'v1', kind: 'Secret', metadata: { name }, stringData });

/** Starts a pod behind a Service, and returns a function that evaluates an expression in it. */
async function startEvaluator(name, container = {}, spec = {}) {
  await namespace.apply([pod(name, container, spec), service(name)]);
  await namespace.waitFor('pod', name, isReady);
  return evaluatorAt(await namespace.serviceAddress(name, HTTP_PORT));
}

describe('the image', () => {
  test('runs truespan, under either tag', async () => {
    await namespace.apply(
      pod(
        'help',
        { image: IMAGES.next, command: undefined, args: ['--help'], readinessProbe: undefined },
        { restartPolicy: 'Never' },
      ),
    );
    await namespace.waitFor('pod', 'help', inPhase('Succeeded'));
    expect(await namespace.logs('help')).toContain('Usage: truespan');
  });

  test('has what Truespan needs, and nothing for development', async () => {
    const evaluate = await startEvaluator('contents', { workingDir: '/opt/truespan' });
    expect(await evaluate("typeof require('rocksdb')")).toBe('function');
    expect(await evaluate("String(child_process.execSync('pmc -v'))")).toMatch(/^\d+\.\d+/);
    expect(await evaluate("fs.existsSync('/usr/share/zoneinfo/leap-seconds.list')")).toBe(true);
    expect(await evaluate("['vitest', 'typescript'].filter((name) => fs.existsSync('node_modules/' + name))")).toEqual(
      [],
    );
  });
});

describe('a pod', () => {
  test('runs as its user, alone, under a read-only root', async () => {
    const volumes = [{ name: 'scratch', emptyDir: {} }];
    const evaluate = await startEvaluator(
      'alone',
      { volumeMounts: [{ name: 'scratch', mountPath: '/scratch' }] },
      { volumes },
    );
    expect(await evaluate('[process.pid, process.getuid(), os.hostname()]')).toEqual([1, 1000, 'alone']);
    expect(await evaluate('process.getgroups()')).toContain(2000);
    expect(await evaluate("fs.readFileSync('/proc/self/status', 'utf8')")).toMatch(/CapEff:\s0{16}/);
    expect(await evaluate("fs.writeFileSync('/tmp/file', '')")).toMatch('EROFS');
    expect(await evaluate("fs.writeFileSync('/scratch/file', ''), fs.statSync('/scratch/file').gid")).toBe(2000);
  });

  test('waits for what its variables refer to, then gets them', async () => {
    const env = [
      { name: 'POD', valueFrom: { fieldRef: { fieldPath: 'metadata.name' } } },
      { name: 'PASSWORD', valueFrom: { secretKeyRef: { name: 'late', key: 'password' } } },
      { name: 'COLOR', valueFrom: { configMapKeyRef: { name: 'settings', key: 'color' } } },
      { name: 'JOINED', value: '$(POD) $(ALL_color) $$(POD) $(UNKNOWN)' },
    ];
    const container = { env, envFrom: [{ prefix: 'ALL_', configMapRef: { name: 'settings' } }], args: ['$(COLOR)'] };
    await namespace.kubectl(['create', 'configmap', 'settings', '--from-literal=color=red']);
    await namespace.apply(pod('variables', container));
    await namespace.waitFor('pod', 'variables', waitingFor('CreateContainerConfigError'));
    await namespace.apply(secret('late', { password: 'two\nlines' }));
    const evaluate = await startEvaluator('variables', container);
    expect(await evaluate('process.argv.at(-1)')).toBe('red');
    const variables = await evaluate('process.env');
    expect(variables).toMatchObject({ PASSWORD: 'two\nlines', JOINED: 'variables red $(POD) $(UNKNOWN)' });
    expect(variables).not.toHaveProperty('KUBECONFIG');
  });

  test('sees a mounted Secret change, all keys at once', async () => {
    await namespace.apply(secret('rotated', { key: 'first', old: '' }));
    const volumes = [{ name: 'keys', secret: { secretName: 'rotated', defaultMode: 0o400 } }];
    const evaluate = await startEvaluator(
      'reader',
      { volumeMounts: [{ name: 'keys', mountPath: '/keys' }] },
      { volumes },
    );
    expect(await evaluate("fs.readFileSync('/keys/key', 'utf8')")).toBe('first');
    await namespace.kubectl(['replace', '--filename=-'], secret('rotated', { key: 'second', added: '' }));
    await expect.poll(() => evaluate("fs.readFileSync('/keys/key', 'utf8')"), { timeout: 120_000 }).toBe('second');
    expect(await evaluate("fs.readlinkSync('/keys/key')")).toBe('..data/key');
    await expect
      .poll(() => evaluate("fs.readdirSync('/keys').filter((name) => name[0] !== '.')"))
      .toEqual(['added', 'key']);
  });

  test('calls the API server under its RBAC, and its writes are counted', async () => {
    await namespace.kubectl(['create', 'serviceaccount', 'writer']);
    const evaluate = await startEvaluator('client', { workingDir: '/opt/truespan' }, { serviceAccountName: 'writer' });
    const create = `import('@kubernetes/client-node').then(({ KubeConfig, CoreV1Api }) => {
      const config = new KubeConfig();
      config.loadFromCluster();
      const request = { namespace: '${namespace.name}', body: { metadata: { generateName: 'written-' } } };
      return config.makeApiClient(CoreV1Api).createNamespacedConfigMap(request).then(() => 201, ({ code }) => code);
    })`;
    const writes = await countWrites(namespace.name, 'writer');
    expect(await evaluate(create)).toBe(403);
    await namespace.kubectl(['create', 'role', 'writer', '--verb=create', '--resource=configmaps']);
    await namespace.kubectl([
      'create',
      'rolebinding',
      'writer',
      '--role=writer',
      `--serviceaccount=${namespace.name}:writer`,
    ]);
    expect(await writes()).toBe(0);
    await expect.poll(() => evaluate(create)).toBe(201);
    expect(await writes()).toBe(1);
  });

  test('is unready, then restarted, as its probes fail', async () => {
    const livenessProbe = { httpGet: { path: '/alive', port: 'http' }, periodSeconds: 1, timeoutSeconds: 5 };
    const startupProbe = { tcpSocket: { port: HTTP_PORT }, periodSeconds: 1, failureThreshold: 60 };
    const evaluate = await startEvaluator('probed', { livenessProbe, startupProbe });
    await evaluate("failing.add('/ready'), process.on('SIGTERM', () => process.exit(7)), 0");
    expect(containerOf(await namespace.waitFor('pod', 'probed', hasCondition('Ready', 'False'))).restartCount).toBe(0);
    await namespace.kubectl([
      'get',
      '--raw',
      `/api/v1/namespaces/${namespace.name}/pods/probed:${HTTP_PORT}/proxy/?code=failing.add('/alive')`,
    ]);
    const restarted = containerOf(await namespace.waitFor('pod', 'probed', isReady));
    expect(restarted).toMatchObject({ restartCount: 1, lastState: { terminated: { exitCode: 7 } } });
  });

  test('is probed over HTTPS', async () => {
    const request = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=test -keyout -'.split(' ');
    const env = [{ name: 'PEM', value: execFileSync('openssl', request, { encoding: 'utf8', stdio: 'pipe' }) }];
    const script =
      'https.createServer({ key: process.env.PEM, cert: process.env.PEM }, (_, reply) => reply.end()).listen(8443)';
    const readinessProbe = { httpGet: { scheme: 'HTTPS', port: 8443 }, periodSeconds: 1 };
    await namespace.apply(pod('secure', { ...nodeContainer(script), env, readinessProbe }));
    expect(containerOf(await namespace.waitFor('pod', 'secure', isReady)).ready).toBe(true);
  });

  test('runs its init containers first, and fails with its container', async () => {
    const volumeMounts = [{ name: 'shared', mountPath: '/shared' }];
    const initContainers = [{ ...nodeContainer("fs.writeFileSync('/shared/code', '3')"), name: 'init', volumeMounts }];
    const container = { ...nodeContainer("process.exit(Number(fs.readFileSync('/shared/code')))"), volumeMounts };
    await namespace.apply(
      pod('once', container, { initContainers, restartPolicy: 'Never', volumes: [{ name: 'shared', emptyDir: {} }] }),
    );
    expect(containerOf(await namespace.waitFor('pod', 'once', inPhase('Failed'))).state.terminated.exitCode).toBe(3);
  });

  test('backs off when it keeps crashing', async () => {
    await namespace.apply(pod('crashing', nodeContainer('process.exit(1)')));
    const crashed = containerOf(await namespace.waitFor('pod', 'crashing', waitingFor('CrashLoopBackOff')));
    expect(crashed).toMatchObject({ ready: false, lastState: { terminated: { exitCode: 1 } } });
    await namespace.killPods('crashing');
  });

  test('waits for an image that can be pulled', async () => {
    await namespace.apply(pod('unpulled', { image: IMAGES.missing }));
    expect((await namespace.waitFor('pod', 'unpulled', waitingFor('ImagePullBackOff'))).status.phase).toBe('Pending');
    await namespace.kubectl(['set', 'image', 'pod/unpulled', `main=${IMAGES.current}`]);
    await namespace.waitFor('pod', 'unpulled', isReady);
  });

  test('is not run in a namespace made for that', async () => {
    const idle = await createNamespace('idle', { runPods: false });
    await Promise.all([idle, namespace].map((each) => each.apply(workload('Deployment', 'twin'))));
    await namespace.waitFor('deployment', 'twin', hasCondition('Available'));
    expect((await idle.list('pods')).filter(({ status }) => status.podIP)).toEqual([]);
  });
});

test('a StatefulSet has stable names, and volumes that outlive its pods until they are lost', async () => {
  await namespace.apply([
    statefulSet('store'),
    service('store', { clusterIP: 'None' }),
    service('front', { selector: { app: 'store' } }),
  ]);
  const first = await namespace.waitFor('pod', 'store-0', isReady);
  const address = await namespace.serviceAddress('front', HTTP_PORT);
  const replacementOf = async (previous) => {
    const next = await namespace.waitFor(
      'pod',
      'store-0',
      (each) => each.metadata.uid !== previous.metadata.uid && isReady(each),
    );
    await expect.poll(() => evaluate('process.env.ADDRESS')).toBe(next.status.podIP);
    return next;
  };
  const evaluate = await evaluatorAt(address);
  const lookUp = `dns.promises.lookup('store-0.store.${namespace.name}').then(({ address }) => address)`;
  await expect.poll(() => evaluate(lookUp)).toBe(first.status.podIP);
  expect(await evaluate(`fetch('http://front:${HTTP_PORT}/?code=4/2').then((reply) => reply.json())`)).toBe(2);
  await evaluate("fs.writeFileSync('/data/kept', ''), 0");

  await namespace.killPods('store-0');
  const second = await replacementOf(first);
  expect(await evaluate("fs.existsSync('/data/kept')")).toBe(true);

  const lostVolume = (await namespace.get('pvc', 'data-store-0')).spec.volumeName;
  await namespace.loseVolumes('store-0');
  await replacementOf(second);
  expect(await evaluate("fs.existsSync('/data/kept')")).toBe(false);
  await expect.poll(() => namespace.get('pv', lostVolume)).toBeUndefined();
});

// These read what only the stand-in keeps, or hold only for it.
describe.runIf(STAND_IN_FOLDER)('the stand-in', () => {
  test('has two Nodes in each of three zones', async () => {
    const zones = (await list('nodes')).map(({ metadata }) => metadata.labels['topology.kubernetes.io/zone']);
    expect(zones).toEqual(['zone-a', 'zone-a', 'zone-b', 'zone-b', 'zone-c', 'zone-c']);
  });

  test('sends SIGTERM to a deleted pod, and SIGKILL after the grace period', async () => {
    const polite = await startEvaluator(
      'polite',
      { lifecycle: { preStop: { sleep: { seconds: 1 } } } },
      { terminationGracePeriodSeconds: 600 },
    );
    await polite("process.on('SIGTERM', () => process.exit(0)), 0");
    await startEvaluator('deaf');
    await namespace.kubectl(['delete', 'pod', 'polite', 'deaf']);
    expect(await namespace.logs('polite')).toMatch(/gets SIGTERM\n.*exited with 0\n$/);
    expect(await namespace.logs('deaf')).toMatch(/gets SIGTERM\n.*gets SIGKILL\n.*exited with 137\n$/);
  });

  test('grows a volume only if its class allows it', async () => {
    await namespace.apply([statefulSet('elastic', 'expandable'), statefulSet('rigid', 'standard')]);
    const grow = async (claim) => {
      await namespace.waitFor('pvc', claim, inPhase('Bound'));
      await namespace.kubectl(['patch', 'pvc', claim, '--patch={"spec":{"resources":{"requests":{"storage":"2Gi"}}}}']);
      await namespace.waitFor('pvc', claim, ({ status }) => status.capacity.storage === '2Gi');
    };
    await grow('data-elastic-0');
    await expect(grow('data-rigid-0')).rejects.toThrow('must support resize');
  });

  test('names a feature that it lacks', async () => {
    await namespace.apply(pod('unsupported', { readinessProbe: { exec: { command: ['true'] } } }));
    const refused = await namespace.waitFor('pod', 'unsupported', waitingFor('CreateContainerConfigError'));
    expect(containerOf(refused).state.waiting.message).toContain('exec and gRPC probes');
  });

  test('never runs a pod that asks for access to its host', async () => {
    const permissive = await createNamespace('host-access', { podSecurity: 'privileged' });
    // With no image to run, a fault in the refusal could do no harm.
    const container = { image: IMAGES.missing, securityContext: { privileged: true } };
    await permissive.apply(pod('clock', container, { volumes: [{ name: 'device', hostPath: { path: '/dev/ptp0' } }] }));
    const { status } = await permissive.waitFor('pod', 'clock', (object) => object.status.reason === 'HostAccess');
    expect(status).toMatchObject({ phase: 'Pending', message: expect.stringContaining('hostPath, privileged') });
    expect(status.containerStatuses).toBeUndefined();
  });
});
