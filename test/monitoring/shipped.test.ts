import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { DASHBOARDS } from '../../scripts/dashboards/dashboards.js';
import { toGrafana } from '../../scripts/dashboards/grafana.js';
import { ALERTS, DASHBOARD_FILES, FOLDER } from './shipped.js';

const names = ALERTS.map(({ alert }) => alert).sort();

test('the dashboards are what `npm run generate:dashboards` writes', () => {
  const generated = Object.entries(DASHBOARDS).map(([uid, dashboard]) => [uid, toGrafana(uid, dashboard)]);
  expect(DASHBOARD_FILES).toEqual(Object.fromEntries(generated));
});

test('every alert has a runbook', () => {
  const headings = readFileSync('docs/monitoring.md', 'utf8').match(/(?<=^### )Truespan\w+/gm);
  expect(headings.sort()).toEqual(names);
});

test('every alert has a test in which it fires', () => {
  const { tests } = parse(readFileSync(`${FOLDER}/alerts.test.yaml`, 'utf8'));
  const firing = tests.flatMap((scene) => scene.alert_rule_test).filter((check) => check.exp_alerts);
  expect([...new Set(firing.map(({ alertname }) => alertname))].sort()).toEqual(names);
});

test('every selector of an alert has a matcher that the chart narrows to its release', () => {
  for (const { expr } of ALERTS) {
    expect(expr).not.toMatch(/\b(up|truespan_\w+)\b(?!\{universe!="")|\bkube_\w+\b(?!\{cronjob=~"\.\+-backup")/);
  }
});
