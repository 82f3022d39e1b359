import { expect, test } from 'vitest';
import { href, parseRoute, type Route } from './route';

const ODD = `<b>"Kühler" #1 & 2/3?+%=冷`;

test.each<Route>([
  { screen: 'buffer' },
  { screen: 'machine', name: ODD, tab: 'link' },
  { screen: 'alarms', device: ODD },
  { screen: 'setup', tab: 'uplinks', edit: ODD },
  { screen: 'wizard', edit: ODD },
  {
    screen: 'trends',
    at: 1709500800250,
    tags: [
      { device: ODD, tag: 'a' },
      { device: 'b', tag: ODD },
    ],
  },
])('the address of $screen keeps its parameters', (route) => {
  expect(parseRoute(href(route))).toEqual(route);
});

test.each(['', '#', '#/nowhere?name=1'])('%j leads to the fleet', (hash) => {
  expect(parseRoute(hash)).toEqual({ screen: 'fleet' });
});
