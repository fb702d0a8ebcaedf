import { expect, test } from 'vitest';
import { civilDateOf, daysOf } from '../../spanserver/schema/values/date.js';

test('the calendar agrees with Date on every day of a 400-year cycle, and of the first and last years', () => {
  const wrong = [];
  for (const [firstYear, lastYear] of [
    [0, 4],
    [1800, 2200],
    [9996, 10_000],
  ]) {
    for (let days = daysOf(firstYear, 1, 1); days <= daysOf(lastYear, 12, 31); days++) {
      const { year, month, day } = civilDateOf(days);
      const date = new Date(days * 86_400_000);
      const agrees = year === date.getUTCFullYear() && month === date.getUTCMonth() + 1 && day === date.getUTCDate();
      if (!agrees || daysOf(year, month, day) !== days) wrong.push(days);
    }
  }
  expect(wrong).toEqual([]);
});
