import { hasRefusalCode } from '../inspect.js';
import { BROKER_CLIENTS } from './brokers.js';
import type { Client } from './client.js';
import { DATABASE_CLIENTS } from './databases.js';
import { grpc } from './grpc.js';
import { NETWORK_CLIENTS } from './network.js';
import { SERVICE_CLIENTS } from './services.js';

const steadycall: Client = { permanent: [({ error }) => hasRefusalCode(error), 'STEADYCALL_CONFIG'] };

export const CLIENTS: readonly Client[] = [
  steadycall,
  grpc,
  ...NETWORK_CLIENTS,
  ...SERVICE_CLIENTS,
  ...DATABASE_CLIENTS,
  ...BROKER_CLIENTS,
];
