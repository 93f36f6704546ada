// Guards some methods of a client whose class is not yours to edit.
import Stripe from 'stripe';
import { CircuitMethod, Retriable, adaptivePolicy, circuitOf, configure, decorate } from 'steadycall';
import { withFakeApi } from './fake-api.js';

function guard(stripe: Stripe): Stripe {
  decorate(stripe.customers, {
    retrieve: [Retriable(), CircuitMethod()],
    // We never repeat a write, but it counts for the circuit. Stripe does once, safely, if the connection closes.
    create: CircuitMethod(),
  });
  configure(stripe.customers, adaptivePolicy({ timeout: '5s' }));
  return stripe;
}

let requests = 0;

void withFakeApi(
  (_request, response) => {
    const busy = ++requests === 1;
    response.writeHead(busy ? 503 : 200).end(JSON.stringify(busy ? { error: {} } : { id: 'cus_7' }));
  },
  async (url) => {
    const address = { host: '127.0.0.1', port: new URL(url).port, protocol: 'http' as const };
    const stripe = guard(new Stripe('sk_test_dummy', { ...address, maxNetworkRetries: 0, telemetry: false }));
    const { id } = await stripe.customers.retrieve('cus_7');
    console.log(`${id} after ${requests} requests; the circuit is ${circuitOf(stripe.customers).state}`);
  },
);
