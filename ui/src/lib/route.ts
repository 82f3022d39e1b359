export interface TagRef {
  device: string;
  tag: string;
}

export type Route =
  | { screen: 'fleet' }
  | { screen: 'machine'; name: string; tab?: string }
  /** Another gateway's machine. */
  | { screen: 'remote'; id: string; tab?: string }
  | { screen: 'gateways' }
  | { screen: 'alarms'; device?: string; tab?: string }
  /** `at` is a moment to centre on, in Unix milliseconds. */
  | { screen: 'trends'; tags?: TagRef[]; at?: number }
  | { screen: 'buffer' }
  /** `edit` names a saved machine. */
  | { screen: 'wizard'; edit?: string }
  | { screen: 'setup'; tab?: string; edit?: string };

/** The address of a screen, for a link. */
export function href(route: Route): string {
  const query = new URLSearchParams();
  for (const [key, value] of Object.entries(route)) {
    if (key !== 'screen' && key !== 'tags' && value !== undefined) query.set(key, String(value));
  }
  for (const { device, tag } of (route.screen === 'trends' && route.tags) || []) {
    query.append('device', device);
    query.append('tag', tag);
  }
  const text = query.toString();
  return `#/${route.screen}${text && `?${text}`}`;
}

/** An address that names no screen leads to the fleet. */
export function parseRoute(hash: string): Route {
  const [, screen, search] = /^#\/(\w+)\??(.*)$/.exec(hash) ?? [];
  const query = new URLSearchParams(search);
  const get = (key: string): string | undefined => query.get(key) ?? undefined;
  switch (screen) {
    case 'machine':
      return { screen, name: get('name') ?? '', tab: get('tab') };
    case 'remote':
      return { screen, id: get('id') ?? '', tab: get('tab') };
    case 'alarms':
      return { screen, device: get('device'), tab: get('tab') };
    case 'trends': {
      const devices = query.getAll('device');
      const tags = query.getAll('tag').map((tag, index) => ({ device: devices[index] ?? '', tag }));
      return { screen, tags: tags.length > 0 ? tags : undefined, at: Number(get('at')) || undefined };
    }
    case 'gateways':
    case 'buffer':
      return { screen };
    case 'wizard':
      return { screen, edit: get('edit') };
    case 'setup':
      return { screen, tab: get('tab'), edit: get('edit') };
    default:
      return { screen: 'fleet' };
  }
}
