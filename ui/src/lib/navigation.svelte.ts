import { href, parseRoute, type Route } from './route';

let route = $state.raw(parseRoute(location.hash));
addEventListener('hashchange', () => (route = parseRoute(location.hash)));

export const navigation = {
  get route(): Route {
    return route;
  },
};

export function go(to: Route): void {
  location.hash = href(to);
}
