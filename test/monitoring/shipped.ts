/** The alerts and dashboards, as the chart has them. */
import { readdirSync, readFileSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { parse } from 'yaml';

export const FOLDER = resolve('charts/truespan-universe/monitoring');

export const ALERTS = parse(readFileSync(`${FOLDER}/alerts.yaml`, 'utf8')).groups.flatMap(({ rules }) => rules);

export const DASHBOARD_FILES = Object.fromEntries(
  readdirSync(`${FOLDER}/dashboards`).map((name) => [
    basename(name, '.json'),
    JSON.parse(readFileSync(`${FOLDER}/dashboards/${name}`, 'utf8')),
  ]),
);
