import { href, parseRoute, type Route } from './route';

let route = $state.raw(parseRoute(location.hash));
let mayLeave: ((to: Route) => boolean) | undefined;

addEventListener('hashchange', () => {
  const to = parseRoute(location.hash);
  if (mayLeave?.(to) === false) history.replaceState(null, '', href(route));
  else route = to;
});

/** Until the returned function is called, the screen changes only if `guard` agrees. */
export function guardLeaving(guard: (to: Route) => boolean): () => void {
  mayLeave = guard;
  return () => void (mayLeave === guard && (mayLeave = undefined));
}

export const navigation = {
  get route(): Route {
    return route;
  },
};

export function go(to: Route): void {
  location.hash = href(to);
}
