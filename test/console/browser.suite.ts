/** The console in Debian's Chromium, on a universe with TLS and logins. The tests go in order, each breaking more. */
import { type Browser, chromium, type Page } from 'playwright-core';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { ROUTES } from '../../operator/console/protocol.js';
import { findTool } from '../clocks/tools.js';
import { UNIVERSE } from '../security/authority.js';
import { httpsClient, SecureUniverse } from '../security/secure-universe.js';
import { cleanUp } from '../support/command.js';

const MARKUP = '<script>window.ran = true</script><img src=x onerror="window.ran = true">';
const RED = 'rgb(207, 34, 46)';

const universe = new SecureUniverse();
const requested: string[] = [];
const complaints: string[] = [];
let browser: Browser;
let page: Page;
let database: string;

const textOf = (selector: string) => () => page.locator(selector).allInnerTexts();
const headline = async () => (await textOf('h1')()).join();
const colourOf = (server: string) => () =>
  page.evaluate((selector) => getComputedStyle(document.querySelector(selector)).color, `[data-server="${server}"]`);

async function logIn(token: string) {
  await page.getByLabel('Token').fill(token);
  await page.getByRole('button', { name: 'Log in' }).click();
}

async function run(sql: string) {
  await page.getByLabel('Statement').fill(sql);
  await page.getByRole('button', { name: 'Run' }).click();
}

beforeAll(async () => {
  const args = ['--disable-gpu', '--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'];
  browser = await chromium.launch({ executablePath: findTool('chromium', 'chromium'), args });
  await universe.start();
  database = await universe.createDatabase('shop', ['CREATE TABLE Notes (Text STRING(MAX)) PRIMARY KEY (Text)']);
  await universe.grant('oncall', 'monitor', '');
  await universe.grant('oncall', 'writer', database);
  page = await browser.newPage({ ignoreHTTPSErrors: true });
  page.on('request', (request) => requested.push(new URL(request.url()).host));
  page.on('pageerror', ({ message }) => complaints.push(message));
  page.on('console', (message) => /Content.Security/i.test(message.text()) && complaints.push(message.text()));
  await page.goto(`https://${universe.placement.http}`);
}, 240_000);

afterAll(async () => {
  await browser?.close();
  await cleanUp();
});

test('it shows nothing until a good token is given', async () => {
  await logIn('tspan_wrong');
  await expect.poll(textOf('#refusal')).toEqual([expect.stringContaining('token')]);
  expect(await page.locator('main').isVisible()).toBe(false);
  await logIn((await universe.tokenLogin('oncall')).token);
  await expect.poll(textOf('.zone h2')).toEqual(['a', 'b', 'c'].map((zone) => expect.stringContaining(`Zone ${zone}`)));
  await expect.poll(textOf('#groups')).toEqual([expect.stringContaining('shop.Notes')]);
});

test('a row that holds markup stays text, in a result, an error and a lock', async () => {
  await run(`INSERT Notes (Text) VALUES ('${MARKUP}');`);
  await expect.poll(textOf('#answer')).toEqual([expect.stringContaining('1 row changed')]);
  await run('SELECT Text FROM Notes');
  await expect.poll(textOf('#answer td')).toEqual([MARKUP]);
  await run('SELECT ERROR(Text) FROM Notes');
  await expect.poll(textOf('#answer pre')).toEqual([expect.stringContaining('<script>')]);

  const { admin } = universe;
  const session = `/v1/${(await admin.post(`/v1/${database}/sessions`, {})).name}`;
  const { id } = await admin.post(`${session}:beginTransaction`, { options: { readWrite: {} } });
  const read = { transaction: { id }, table: 'Notes', columns: ['Text'], keySet: { keys: [[MARKUP]] } };
  const lockedKeys = () => admin.post(`${session}:read`, read).then(textOf('#locks code'));
  await expect.poll(lockedKeys).toEqual([expect.stringContaining('<script>')]);
  await admin.call('DELETE', session);
  expect(await page.locator('main script, main img').count()).toBe(0);
  expect(await page.evaluate('window.ran')).toBeUndefined();
});

test('the filter narrows the groups', async () => {
  await page.getByLabel('Filter').fill('notes');
  await expect.poll(textOf('#groups tbody tr')).toEqual([expect.stringContaining('shop.Notes')]);
  await page.getByLabel('Filter').fill('');
});

test('a Directory shows, with the moves that placed it and their reasons', async () => {
  const spec = { database: 'shop', table: 'Notes', placement: { leaderZones: ['b'] } };
  const manifest = { apiVersion: 'truespan.dev/v1alpha1', kind: 'Directory', metadata: { name: 'jottings' }, spec };
  await universe.admin.call('PUT', '/truespan/v1/directories/jottings', manifest);
  await expect.poll(textOf('#moves')).toEqual([expect.stringContaining('Directory jottings places these rows')]);
  await expect.poll(textOf('#directories')).toEqual([expect.stringContaining('In a, b, c, led from b')]);
  await expect.poll(textOf('#groups tr:has-text("jottings") .leader')).toEqual(['★ b']);
});

test('a driver that is standing by shows the same', async () => {
  const flags = ['--universe', UNIVERSE, '--peer-port', '0', '--seed', universe.servers[0].peer];
  const standby = await universe.startMember('placement', 'standby', flags);
  const client = httpsClient(standby, universe.adminLogin);
  const directories = async () => (await client.get(ROUTES.overview)).directories.items;
  await expect.poll(directories).toMatchObject([{ name: 'jottings', phase: 'Ready' }]);
  await standby.command.stop();
});

test('a killed server turns red', async () => {
  await expect.poll(colourOf('c')).not.toBe(RED);
  await universe.servers[2].command.stop('SIGKILL');
  await expect.poll(colourOf('c')).toBe(RED);
  await expect.poll(headline).toBe('Degraded: Zone c is down');
  expect(await colourOf('a')()).not.toBe(RED);
});

test('with no quorum it still loads, and names the tables that are affected', async () => {
  await universe.servers[1].command.stop('SIGKILL');
  await page.reload();
  await expect.poll(headline).toBe('Outage: 8 groups without a quorum');
  expect((await textOf('#verdict')()).join()).toContain('shop.Notes');
});

test('it fetched nothing from elsewhere, and broke no rule of its policy', () => {
  expect([...new Set(requested)]).toEqual([universe.placement.http]);
  expect(complaints).toEqual([]);
});

test('it says so when it is no longer live', async () => {
  await universe.placement.command.stop('SIGKILL');
  await expect.poll(textOf('#lost:visible')).toEqual([expect.stringContaining('This page is not live.')]);
});
