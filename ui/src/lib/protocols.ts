export const PROTOCOLS: Record<string, string> = {
  'modbus-tcp': 'Modbus TCP',
  'modbus-rtu': 'Modbus RTU',
  'modbus-rtu-over-tcp': 'Modbus RTU over TCP',
  'ethernet-ip': 'EtherNet/IP',
  'ethernet-ip-io': 'EtherNet/IP I/O (class 1)',
  opcua: 'OPC UA',
};

export function protocolName(keyword: string): string {
  return PROTOCOLS[keyword.toLowerCase()] ?? keyword;
}
