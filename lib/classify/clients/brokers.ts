// Message brokers and their clients. A comment names the file in that client's package.
import { field, text } from '../inspect.js';
import { hasBadCertificate, type Client } from './client.js';

/** errors.js, protocol/error.js. When kafkajs's own retries run out, the last error is the `cause`. */
const kafkajs: Client = {
  owns: ({ name }) => name.startsWith('KafkaJS'),
  // kafkajs marks these as retriable too. The second is the caller's own `disconnect()`.
  permanent: [hasBadCertificate, /^The producer is disconnected/],
  transient: [
    ({ error }) => field(error, 'retriable') === true,
    ...['KafkaJSLockTimeout', 'KafkaJSGroupCoordinatorNotFound'],
  ],
};

const AMQP_LOST = /Socket error|Heartbeat timeout|320 \(CONNECTION-FORCED\)/;

/** connection.js, channel.js */
const amqplib: Client = {
  transient: [
    /^(Unexpected close|Heartbeat timeout|Socket closed abruptly during opening handshake)$/,
    /^(Channel ended, no reply will be forthcoming|channel closed|message nacked)$/,
    /^(Connection closed|Handshake terminated by server): (320|506|541) /, // shutting down, full, or broken
    // A closed channel says the same whether the caller closed it or the connection was lost.
    ({ name, error }) =>
      name === 'IllegalOperationError' && AMQP_LOST.test(text(error, 'stackAtStateChange')),
  ],
};

/**
 * NestJS's ClientProxy (client/, errors/). A handler's "Internal server error" is left out on purpose:
 * a message that fails validation gets the same answer.
 */
const nestjs: Client = {
  transient: [/^Connection closed$/, 'NetSocketClosedException', 'EmptyResponseException'],
};

export const BROKER_CLIENTS = [kafkajs, amqplib, nestjs];
