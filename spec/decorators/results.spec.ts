import { expect } from 'chai';
import { NEVER, concat, defer, firstValueFrom, forkJoin, of, type Observable } from 'rxjs';
import sinon from 'sinon';
import {
  CircuitMethod,
  CircuitOpenError,
  Retriable,
  RetryDefaults,
  adaptivePolicy,
  bulkhead,
  cache,
  circuitOf,
  currentAttempt,
  hedge,
  overrides,
  rateLimit,
  type Overrides,
} from '../../lib/index.js';
import { errorWith, expectRefused, rejection, service, sleep, useFakeClock } from '../support/index.js';

describe('decorated methods whose results are lazy', () => {
  const clock = useFakeClock();
  const unavailable = errorWith({ status: 503 });

  it('have their Observables retried, counted and refused', async () => {
    const remote = service(unavailable);
    class Stock {
      @Retriable({ backoff: 0 })
      @CircuitMethod({ trip: 3 })
      count(_options?: Overrides): Observable<number> {
        return defer(remote);
      }
    }
    const stock = new Stock();
    expect(await rejection(firstValueFrom(stock.count(overrides({ attempts: 1 }))))).to.equal(unavailable);
    expect(await rejection(firstValueFrom(stock.count()))).to.equal(unavailable);
    const refused = stock.count();
    expect(await rejection(firstValueFrom(refused))).to.be.instanceOf(CircuitOpenError);
    expect([remote.times.length, circuitOf(stock, 'count').state]).to.deep.equal([3, 'open']);
  });

  it('take a fallback of a value or an Observable', async () => {
    const source: Observable<number> = defer(service(unavailable));
    @RetryDefaults({ attempts: 1 })
    class Stock {
      @Retriable({ fallback: () => 1 })
      value() {
        return source;
      }
      @CircuitMethod({ fallback: () => of(2) })
      observable() {
        return source;
      }
    }
    const stock = new Stock();
    expect(await firstValueFrom(forkJoin([stock.value(), stock.observable()]))).to.deep.equal([1, 2]);
  });

  for (const [gate, policy] of Object.entries({
    'a bulkhead': () => ({ bulkhead: bulkhead({ limit: 1, queue: 200 }) }),
    'a rate limit': () => ({ rateLimit: rateLimit({ limit: 1, per: 10 }) }),
    'an adaptive limit': () => adaptivePolicy({ maxWait: Infinity }),
  })) {
    it(`give back every permit of ${gate}, however they end`, async () => {
      sinon.stub(console, 'warn');
      let started = 0;
      const work = async (fails) => {
        await sleep(5);
        if (fails) throw errorWith({ status: 404 });
        return ++started;
      };
      @RetryDefaults(policy())
      class Feed {
        @Retriable()
        watch(fails = false) {
          return concat(
            defer(() => work(fails)),
            NEVER,
          );
        }
        @Retriable()
        async *read(fails = false, _options?: Overrides) {
          yield await work(fails);
        }
      }
      const feed = new Feed();
      const ignore = () => undefined;
      // More rounds than any of the gates has permits.
      for (let round = 0; round < 40; round++) {
        const controller = new AbortController();
        const left = feed.watch().subscribe();
        feed
          .read(false, overrides({ signal: controller.signal }))
          .next()
          .catch(ignore);
        await clock.tick(1);
        left.unsubscribe();
        controller.abort();
        feed.watch(true).subscribe({ error: ignore });
        feed.read(true).next().catch(ignore);
        // These two stay open for good.
        feed.watch().subscribe();
        void feed.read().next();
        await clock.tick(100);
      }
      const before = started;
      const last = await clock.run(Promise.all([firstValueFrom(feed.watch()), feed.read().next()]));
      expect([last.error, started - before, clock.timers()]).to.deep.equal([undefined, 2, 0]);
      expect(before).to.be.at.least(80);
    });
  }

  it('abort a hedge inside them when the subscriber leaves', async () => {
    const signals: AbortSignal[] = [];
    class Stock {
      @Retriable()
      count() {
        const options = { after: 10, signal: currentAttempt().signal };
        return defer(() => hedge(({ signal }) => (signals.push(signal), sleep(100)), options));
      }
    }
    const subscription = new Stock().count().subscribe();
    await clock.tick(10);
    subscription.unsubscribe();
    expect(signals.map(({ aborted }) => aborted)).to.deep.equal([true, true]);
  });

  it('cannot have a cache, and start no work with one', async () => {
    const work = sinon.spy(() => of(1));
    async function* items() {
      yield work();
    }
    @RetryDefaults({ cache: cache() })
    class Feed {
      @Retriable()
      watch() {
        return defer(work);
      }
      @Retriable()
      read() {
        return items();
      }
    }
    expectRefused(() => new Feed().watch(), 'Feed.watch', 'cache: null');
    expectRefused(() => new Feed().read(), 'Feed.read', 'cache: null');
    await clock.tick(0);
    expect(work.callCount).to.equal(0);
  });
});
