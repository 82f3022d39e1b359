import type { ByteOrder } from '$generated/ByteOrder';
import type { ImportField } from '$generated/ImportField';
import type { Table } from '$generated/Table';
import type { WrittenTag } from '$generated/WrittenTag';

export const TABLES: Record<Table, string> = { holding: 'Holding', input: 'Input', coil: 'Coil', discrete: 'Discrete' };

export const BYTE_ORDERS: Record<ByteOrder, string> = {
  ABCD: 'ABCD: big-endian',
  CDAB: 'CDAB: words swapped',
  BADC: 'BADC: bytes swapped',
  DCBA: 'DCBA: little-endian',
};

export const ADDRESS_EXAMPLES: Record<string, string> = {
  modbus: '40001',
  'ethernet-ip': 'Line.Speed or N7:0',
  'ethernet-ip-io': 'Byte, or byte.bit',
  opcua: 'ns=2;s=Oven.Temp',
};

export const IMPORT_FIELDS: Record<ImportField, string> = {
  ignore: 'Not used',
  name: 'Name',
  description: 'Description',
  address: 'Address',
  table: 'Table',
  function: 'Function code',
  type: 'Type',
  registers: 'Length in registers',
  bytes: 'Length in bytes',
  bit: 'Bit',
  byte_order: 'Byte order',
  multiplier: 'Multiply by',
  divisor: 'Divide by',
  decimals: 'Decimal places',
  exponent: 'Power of ten',
  formula: 'Formula',
  offset: 'Offset',
  unit: 'Unit',
  min: 'Minimum',
  max: 'Maximum',
  access: 'Access',
  interval: 'Interval in s',
  interval_ms: 'Interval in ms',
};

export function optionsOf<Key extends string>(labels: Record<Key, string>): { value: Key; label: string }[] {
  return (Object.keys(labels) as Key[]).map((value) => ({ value, label: labels[value] }));
}

export function describeAddress({ table, addr, name }: WrittenTag): string {
  return table ? `${TABLES[table]} ${addr}` : String(addr ?? name);
}

export function describeScale({ scale, k1, k2, offset }: WrittenTag): string {
  const steps = [
    scale && `× ${scale}`,
    k1 && `× ${k1}`,
    k2 && `÷ ${k2}`,
    offset && `${offset < 0 ? '−' : '+'} ${Math.abs(offset)}`,
  ];
  return steps.filter(Boolean).join(' ');
}
