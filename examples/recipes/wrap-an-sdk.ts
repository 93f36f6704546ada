// Guards some methods of a client whose class is not yours to edit.
import Stripe from 'stripe';
import {
  CircuitMethod,
  Retriable,
  adaptivePolicy,
  circuitOf,
  configure,
  decorate,
  isTransient,
} from 'steadycall';
import { withFakeApi } from './fake-api.js';

function guard(stripe: Stripe): Stripe {
  decorate(stripe.customers, {
    retrieve: [Retriable(), CircuitMethod()],
    // A write only counts for the circuit. The SDK goes on retrying it, under an idempotency key of its own making.
    create: CircuitMethod(),
  });
  configure(stripe.customers, adaptivePolicy({ timeout: '30s', retryOn: [isTransient, 409] }));
  return stripe;
}

let requests = 0;

void withFakeApi(
  (_request, response) => {
    // The first request of each call fails.
    const busy = ++requests % 2 === 1;
    response.writeHead(busy ? 503 : 200).end(JSON.stringify(busy ? { error: {} } : { id: 'cus_7' }));
  },
  async (url) => {
    const address = { host: '127.0.0.1', port: new URL(url).port, protocol: 'http' as const };
    const stripe = guard(new Stripe('sk_test_dummy', { ...address, telemetry: false }));
    const created = await stripe.customers.create();
    // The SDK's retries are off only where ours are on.
    const { id } = await stripe.customers.retrieve(created.id, {}, { maxNetworkRetries: 0 });
    console.log(`${id} after ${requests} requests; the circuit is ${circuitOf(stripe.customers).state}`);
  },
);
