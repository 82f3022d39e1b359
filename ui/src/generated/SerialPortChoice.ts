export type SerialPortChoice = { port: string, label: string, };
