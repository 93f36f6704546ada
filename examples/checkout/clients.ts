// The two services that a checkout depends on. Each request names its order, and so is safe to repeat.
import { adaptivePolicy, fetchOrThrow, Retriable, RetryDefaults, type Overrides } from 'steadycall';

async function send(method: 'PUT' | 'DELETE', url: string): Promise<void> {
  // `fetchOrThrow` takes the signal of the running attempt by itself.
  const response = await fetchOrThrow(url, { method });
  await response.arrayBuffer();
}

@RetryDefaults(adaptivePolicy())
export class Stock {
  constructor(private readonly url: string) {}

  /** A reservation that no order follows lapses by itself. */
  @Retriable()
  async reserve(orderId: string): Promise<void> {
    await send('PUT', `${this.url}/reservations/${orderId}`);
  }
}

@RetryDefaults(adaptivePolicy())
export class Payments {
  constructor(private readonly url: string) {}

  @Retriable()
  async charge(orderId: string, _options?: Overrides): Promise<void> {
    await send('PUT', `${this.url}/charges/${orderId}`);
  }

  /** Also voids a charge that has yet to arrive. Nobody is waiting for a refund, so it waits out an outage. */
  @Retriable({ background: true })
  async refund(orderId: string): Promise<void> {
    await send('DELETE', `${this.url}/charges/${orderId}`);
  }
}
