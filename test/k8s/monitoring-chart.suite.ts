import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { ALERTS, DASHBOARD_FILES } from '../monitoring/shipped.js';

const EVERYTHING = ['podMonitor', 'alerts', 'dashboards'].map((part) => `monitoring.${part}.enabled=true`);
const OWN_SECRETS = ['spec.security.secrets.peer=p', 'spec.security.secrets.admin=a'];

/** By kind. */
function render(...settings: string[]) {
  const command = ['template', 'prod', 'charts/truespan-universe', '--namespace', 'shop', '--set', settings.join(',')];
  const yaml = execFileSync('helm', command, { encoding: 'utf8', stdio: 'pipe' });
  return Object.fromEntries(parseAllDocuments(yaml).map((document) => [document.get('kind'), document.toJS()]));
}

const endpointWith = (...settings: string[]) =>
  render(...EVERYTHING, ...settings).PodMonitor.spec.podMetricsEndpoints[0];

test('the PodMonitor logs in as the universe requires', () => {
  expect(endpointWith()).toMatchObject({
    scheme: 'https',
    tlsConfig: { serverName: 'prod', keySecret: { name: 'prod-monitor' } },
  });
  expect(endpointWith('spec.security.enabled=false')).not.toHaveProperty('scheme');
  expect(() => endpointWith(...OWN_SECRETS)).toThrow('monitoring.podMonitor.secret');
  expect(endpointWith(...OWN_SECRETS, 'monitoring.podMonitor.secret=m').tlsConfig.cert.secret.name).toBe('m');
});

test('a release has the dashboards, and the alerts that it wants, for its own universe only', () => {
  const { PrometheusRule, ConfigMap } = render(...EVERYTHING, 'monitoring.alerts.without={TruespanNoTime}');
  const rules = PrometheusRule.spec.groups.flatMap((group) => group.rules);
  expect(rules.map(({ alert }) => alert)).toEqual(
    ALERTS.flatMap(({ alert }) => (alert === 'TruespanNoTime' ? [] : alert)),
  );
  for (const { expr } of rules)
    expect(expr).not.toMatch(/\{(?!namespace="shop",(universe="prod"|cronjob="prod-backup"))/);
  expect(Object.values(ConfigMap.data).map((json) => JSON.parse(json))).toEqual(Object.values(DASHBOARD_FILES));
});
