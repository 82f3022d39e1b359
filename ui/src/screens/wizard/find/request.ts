import type { FindRequest } from '$generated/FindRequest';
import type { FoundDevice } from '$generated/FoundDevice';
import { protocolName } from '$lib/protocols';
import { readList } from '../numbers';
import type { Wizard } from '../wizard.svelte';

/** Throws an error fit to show. */
export function findRequest(form: Wizard['findForm']): FindRequest {
  const units = readList(form.units, 'Unit ids', 255);
  if (form.via === 'network') {
    const targets = form.targets.split(/[\s,;]+/).filter(Boolean);
    return { targets, units, modbus_ports: readList(form.ports, 'Modbus ports', 65535) };
  }
  const bauds = readList(form.bauds, 'Baud rates', 4_000_000);
  return { targets: [form.port.trim()], units, bauds, parities: form.parity ? [form.parity] : undefined };
}

export function nameOf({ vendor, product, profiles, protocol }: FoundDevice): string {
  return [vendor, product].filter(Boolean).join(' ') || (profiles[0]?.name ?? `${protocolName(protocol)} device`);
}
