import steadycall from '../../dist/cjs/index.js';
import { serviceClass } from './cases.mjs';

const { CircuitMethod, Retriable, overrides } = steadycall;

/** Runs other decorated classes first, as a real app has them, so that the interceptor is not tuned to one. */
export async function warmUp() {
  let calls = 0;
  const flaky = async () => {
    if (++calls % 500 === 0) throw new Error('boom');
  };
  const services = [
    serviceClass(async (query) => query, Retriable()),
    serviceClass(async () => 'text', CircuitMethod()),
    serviceClass(flaky, [Retriable({ backoff: 0 }), CircuitMethod()]),
    serviceClass(async () => [], [Retriable({ timeout: '1s' }), CircuitMethod({ trip: 3 })]),
    serviceClass(async () => ({}), Retriable({ onSuccess() {} })),
    serviceClass(() => Promise.resolve(1.5), [Retriable(), CircuitMethod()], { circuit: { scope: 'class' } }),
  ].map((Service) => new Service());
  const lastArguments = [() => 'id', () => 7, () => ({ page: 1 }), () => overrides({ unref: false })];
  for (let i = 0; i < 20_000; i++) {
    for (const service of services) await service.get(lastArguments[i % 4]());
  }
}
