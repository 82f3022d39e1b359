export const PROTOCOLS: Record<string, string> = {
  'modbus-tcp': 'Modbus TCP',
  'modbus-rtu': 'Modbus RTU',
  'modbus-rtu-over-tcp': 'Modbus RTU over TCP',
};

export function protocolName(keyword: string): string {
  return PROTOCOLS[keyword.toLowerCase()] ?? keyword;
}
