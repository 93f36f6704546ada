// One `describe` for each Ruby design that docs/coming-from-ruby.md maps, with that design's own figures.
import { readFileSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import sinon from 'sinon';
import { Documents } from '../../examples/recipes/primary-and-spare.js';
import {
  CircuitOpenError,
  Resilient,
  Retriable,
  RetryDefaults,
  RetryError,
  TimeoutError,
  backoff,
  configure,
  definePolicy,
  explain,
  isTransient,
  overrides,
  policyOf,
  retriable,
  retry,
  tryAgain,
} from '../../lib/index.js';
import { skipWaits } from '../../lib/testing/index.js';
import {
  errorWith,
  expectRefused,
  failing,
  fakeLogger,
  freshName,
  never,
  rejection,
  runScript,
  service,
  useFakeClock,
} from '../support/index.js';
import { waitsOf, waitsUnder } from './helpers.js';

class NetworkError extends Error {}
class DnsError extends NetworkError {}

describe('parity: retries', () => {
  const clock = useFakeClock();
  const waits = (policy) => waitsUnder(clock, policy);
  const HIGHEST_RANDOM = 1 - Number.EPSILON;

  async function attemptsAt(error, policy) {
    const call = service(error);
    await clock.run(retry(call, policy));
    return call.times.length;
  }

  describe('a call bound by time, not count ("retry for")', () => {
    it('stops at 3 s, when waits of 1, 2 and 4 s have 6 s', async () => {
      const call = failing();
      const { error, at } = await clock.run(
        retry(call, { retryFor: '6s', backoff: backoff.exponential('1s') }),
      );
      expect([call.times, at, error.message]).to.deep.equal([[0, 1000, 3000], 3000, 'boom']);
    });

    it('makes 3 tries over 6 s', async () => {
      expect(await waits({ attempts: 3, backoff: backoff.spread('6s') })).to.deep.equal([2000, 4000]);
      expect(await waits({ attempts: 3, backoff: backoff.spread('6s', { factor: 1 }) })).to.deep.equal([
        3000, 3000,
      ]);
    });

    it('tells how long a call may block', async () => {
      const policy = { attempts: 3, timeout: '1s', backoff: backoff.spread('6s') };
      expect(String(explain(policy))).to.equal('3 attempts of up to 1s; waits of 2s and 4s; at most 9s');
      expect((await clock.run(retry(never, policy))).at).to.equal(explain(policy).worstCase);
      expect(explain({ retryFor: '6s' }).worstCase).to.equal(6000);
    });
  });

  describe('settings for the process, the class and one call (take2)', () => {
    @RetryDefaults({ attempts: 4 })
    class Client extends Resilient() {
      @Retriable()
      async get(call, _options?) {
        return call();
      }
    }
    beforeEach(() => configure({ attempts: 2, backoff: '2s' }));

    it('lays each over the one before, and leaves the class untouched', async () => {
      const [once, usual, client] = [failing(), failing(), new Client()];
      await clock.run(client.get(once, overrides({ attempts: 2, backoff: '1s' })));
      await clock.run(client.get(usual));
      expect([await waits({}), waitsOf(once), waitsOf(usual)]).to.deep.equal([
        [2000],
        [1000],
        [2000, 2000, 2000],
      ]);
    });

    it("runs a block with the class's settings", async () => {
      const call = failing();
      await clock.run(new Client().retry(call));
      expect(waitsOf(call)).to.deep.equal([2000, 2000, 2000]);
    });

    it('reads the settings back', () => {
      expect(policyOf(Client)).to.include({ attempts: 4, backoff: 2000 });
    });

    it('lets a condition veto a retry', async () => {
      const policy = { retryOn: NetworkError, neverRetryOn: ({ message }) => message === 'for good' };
      expect(await attemptsAt(new NetworkError('for now'), policy)).to.equal(2);
      expect(await attemptsAt(new NetworkError('for good'), policy)).to.equal(1);
    });

    it('waits 2, 2, 2; or 3, 6, 12, 24; or 2, 3, 5, 8, 13 s', async () => {
      expect(await waits({ attempts: 4, backoff: backoff.constant('2s') })).to.deep.equal([2000, 2000, 2000]);
      expect(await waits({ attempts: 5, backoff: backoff.exponential('3s') })).to.deep.equal([
        3000, 6000, 12_000, 24_000,
      ]);
      expect(await waits({ attempts: 6, backoff: backoff.fibonacci('2s', { second: '3s' }) })).to.deep.equal([
        2000, 3000, 5000, 8000, 13_000,
      ]);
    });
  });

  describe('chosen errors, and callbacks that add up (tries)', () => {
    it('retries on a class, a list or a condition', async () => {
      for (const retryOn of [
        NetworkError,
        [RangeError, NetworkError],
        ({ message }) => message === 'again',
      ]) {
        expect(await attemptsAt(new NetworkError('again'), { retryOn })).to.equal(3);
        expect(await attemptsAt(new TypeError('no'), { retryOn })).to.equal(1);
      }
    });

    it('waits 1.5, 3, 4.5 and 6 s', async () => {
      expect(await waits({ attempts: 5, backoff: backoff.linear('1.5s') })).to.deep.equal([
        1500, 3000, 4500, 6000,
      ]);
    });

    it('runs the global callback and then the local one, with the attempt and the next delay', async () => {
      const told: string[] = [];
      const tell =
        (who) =>
        ({ attempt, delay }) =>
          told.push(`${who} ${attempt} ${delay}`);
      configure({ onRetry: tell('global') });
      await waits({ backoff: backoff.linear('1.5s'), onRetry: tell('local') });
      expect(told).to.deep.equal(['global 1 1500', 'local 1 1500', 'global 2 3000', 'local 2 3000']);
    });

    it('stops retrying when a callback throws', async () => {
      const [call, stop] = [failing(), new Error('stop')];
      const { error } = await clock.run(retry(call, { onRetry: sinon.stub().throws(stop) }));
      expect(error).to.equal(stop);
      expect(call.times).to.deep.equal([0]);
    });
  });

  describe('named settings that extend each other (perfect_retry)', () => {
    it('extends a name, with waits of n² s', async () => {
      const [base, patient] = [freshName(), freshName()];
      definePolicy(base, { attempts: 3, backoff: backoff.polynomial('1s') });
      definePolicy(patient, { extends: base, attempts: 5 });
      expect(await waits(patient)).to.deep.equal([1000, 4000, 9000, 16_000]);
      expect(await waits(base)).to.deep.equal([1000, 4000]);
    });

    it('has an allow list and a deny list', async () => {
      const policy = { retryOn: [NetworkError, RangeError], neverRetryOn: [DnsError] };
      const counts: number[] = [];
      for (const Type of [NetworkError, RangeError, DnsError, TypeError])
        counts.push(await attemptsAt(new Type(), policy));
      expect(counts).to.deep.equal([3, 3, 1, 1]);
    });

    it('logs at a level', async () => {
      const logger = { warn: sinon.spy(), debug: sinon.spy() };
      await waits({ logger, logLevel: 'debug' });
      expect([logger.debug.callCount, logger.warn.callCount]).to.deep.equal([3, 0]);
    });

    it('runs a final block once, however the call ends', async () => {
      for (const call of [service('ok'), failing(), service(errorWith({ status: 404 }))]) {
        const onFinally = sinon.spy();
        await clock.run(retry(call, { onFinally }));
        expect(onFinally.callCount).to.equal(1);
      }
    });

    it('throws the original error, or one that says "too many"', async () => {
      const original = new Error('boom');
      expect((await clock.run(retry(service(original)))).error).to.equal(original);
      const { error } = await clock.run(retry(service(original), { wrapError: true }));
      expect(error).to.be.instanceOf(RetryError);
      expect(error).to.include({ cause: original, attempts: 3 });
    });

    it('retries by hand, past the limit', async () => {
      const call = service(tryAgain(), tryAgain(), tryAgain(), 'ok');
      expect((await clock.run(retry(call, { attempts: 1 }))).value).to.equal('ok');
      expect(call.times).to.have.length(4);
    });
  });

  describe('jittered exponential waits, under time limits (retriable)', () => {
    it('waits 0.25 to 0.75 s first and 1.266 to 3.797 s fifth, for 0.5 s × 1.5 ± 50%', async () => {
      const policy = { attempts: 6, backoff: backoff.exponential('0.5s', { factor: 1.5, jitter: 0.5 }) };
      const random = sinon.stub(Math, 'random').returns(0);
      const shortest = await waits(policy);
      random.returns(HIGHEST_RANDOM);
      const longest = await waits(policy);
      expect([shortest[0], longest[0], shortest[4], longest[4]]).to.deep.equal([250, 750, 1266, 3797]);
    });

    it('waits 0.5, 0.75, 1.125, 1.5 and 1.5 s, capped and unjittered', async () => {
      const capped = backoff.exponential('0.5s', { factor: 1.5, max: '1.5s' });
      expect(await waits({ attempts: 6, backoff: capped })).to.deep.equal([500, 750, 1125, 1500, 1500]);
    });

    it('takes a list of waits, and makes one attempt more', async () => {
      expect(await waits({ backoff: ['0.5s', '1s', '2s', '2.5s'] })).to.deep.equal([500, 1000, 2000, 2500]);
    });

    it('limits each attempt, and the whole call', async () => {
      const call = service(never);
      const { error, at } = await clock.run(
        retry(call, { attempts: 10, timeout: '2s', backoff: 0, within: '5s' }),
      );
      expect([call.times, at]).to.deep.equal([[0, 2000, 4000], 5000]);
      expect([error.kind, error.cause.kind]).to.deep.equal(['call', 'attempt']);
    });

    it('matches a class together with patterns for the message', async () => {
      const policy = { retryOn: { error: NetworkError, message: [/reset/, /refused/] } };
      const errors = [
        new NetworkError('was reset'),
        new DnsError('refused'),
        new NetworkError('gone'),
        new Error('reset'),
      ];
      const counts: number[] = [];
      for (const error of errors) counts.push(await attemptsAt(error, policy));
      expect(counts).to.deep.equal([3, 3, 1, 1]);
    });

    it('tells a callback the time elapsed', async () => {
      const onRetry = sinon.spy();
      await waits({ backoff: [500, 750, 1125], onRetry });
      expect(onRetry.args.map(([{ elapsed }]) => elapsed)).to.deep.equal([0, 500, 1250]);
    });

    it('does not sleep in tests', async () => {
      skipWaits();
      expect(await waits({ backoff: '1h' })).to.deep.equal([0, 0]);
    });
  });

  describe('named environments, changed for one call (pester)', () => {
    it('has constant, linear and doubling waits', async () => {
      expect(await waits({ attempts: 4, backoff: '1s' })).to.deep.equal([1000, 1000, 1000]);
      expect(await waits({ attempts: 4, backoff: backoff.linear('1s') })).to.deep.equal([1000, 2000, 3000]);
      expect(await waits({ attempts: 4, backoff: backoff.exponential('1s') })).to.deep.equal([
        1000, 2000, 4000,
      ]);
    });

    it('retries on the text of a message, or a pattern', async () => {
      for (const retryOn of [{ message: 'Lock wait' }, /lock wait/i]) {
        expect(await attemptsAt(new Error('Lock wait timeout'), { retryOn })).to.equal(3);
        expect(await attemptsAt(new Error('Syntax'), { retryOn })).to.equal(1);
      }
    });

    it('calls a handler once attempts run out', async () => {
      const [error, onGiveUp] = [new Error('boom'), sinon.spy()];
      await attemptsAt(error, { onGiveUp });
      expect(onGiveUp.callCount).to.equal(1);
      expect(onGiveUp.firstCall.args[0]).to.include({ reason: 'attempts', attempt: 3, error });
    });

    it("replaces an environment's backoff, and gives a logger, for one call", async () => {
      const [aws, logger] = [freshName(), fakeLogger()];
      definePolicy(aws, { attempts: 4, backoff: '1s' });
      const run = retriable(async (call) => call(), aws);
      const [special, usual] = [failing(), failing()];
      await clock.run(run(special, overrides({ backoff: backoff.linear('1s'), logger })));
      await clock.run(run(usual));
      expect([waitsOf(special), waitsOf(usual)]).to.deep.equal([
        [1000, 2000, 3000],
        [1000, 1000, 1000],
      ]);
      expect(logger.lines).to.have.length(4);
      expect(await waits({ extends: aws, backoff: 5 })).to.deep.equal([5, 5, 5]);
    });
  });

  describe('a reset after each failure, and a default at the end (attempt_this)', () => {
    it('resets 3 times for 3 attempts, and then gives the default', async () => {
      const steps: string[] = [];
      const call = () => Promise.reject(new Error(`failure ${steps.push('try')}`));
      const policy = { attempts: 3, onError: () => steps.push('reset'), fallback: () => 'default' };
      expect((await clock.run(retry(call, policy))).value).to.equal('default');
      expect(steps).to.deep.equal(['try', 'reset', 'try', 'reset', 'try', 'reset']);
    });

    it('waits at random within a range, or 1, 2 and 4 s', async () => {
      const draws = [0, 0.5, HIGHEST_RANDOM];
      sinon.stub(Math, 'random').callsFake(() => draws.shift() ?? NaN);
      expect(await waits({ attempts: 4, backoff: backoff.random('1s', '5s') })).to.deep.equal([
        1000, 3000, 5000,
      ]);
      expect(await waits({ attempts: 4, backoff: backoff.exponential('1s') })).to.deep.equal([
        1000, 2000, 4000,
      ]);
    });

    it('matches subclasses, and not the other way round', async () => {
      expect(await attemptsAt(new DnsError(), { retryOn: NetworkError })).to.equal(3);
      expect(await attemptsAt(new NetworkError(), { retryOn: DnsError })).to.equal(1);
    });

    it('names scenarios, and refuses a blank or repeated name', async () => {
      const name = freshName();
      definePolicy(name, { attempts: 5 });
      expectRefused(() => definePolicy(' ', {}), 'not blank');
      expectRefused(() => definePolicy(name, { attempts: 2 }), 'already defined');
      expect(await attemptsAt(new Error(), name)).to.equal(5);
    });

    it('refuses negative, inverted and non-numeric delays', () => {
      expectRefused(() => configure({ backoff: -1 }), 'backoff cannot be -1', 'not negative');
      expectRefused(() => backoff.random('-1s', '1s'), 'never negative');
      expectRefused(() => backoff.random('5s', '1s'), 'swap the two');
      expectRefused(() => configure({ backoff: 'soon' }), "backoff cannot be 'soon'", 'a number and a unit');
    });

    it('is all turned off by one switch', async () => {
      configure({ enabled: false });
      const [call, hook] = [failing(), sinon.spy()];
      const { error } = await clock.run(retry(call, { attempts: 5, onError: hook, fallback: hook }));
      expect([error.message, call.times.length, hook.callCount]).to.deep.equal(['boom', 1, 0]);
    });
  });

  describe('a block that knows its try number (easy_retry)', () => {
    it('passes the number in, and the value out', async () => {
      const block = ({ attempt }) => (attempt < 3 ? Promise.reject(new Error()) : `try ${attempt}`);
      expect((await clock.run(retry(block))).value).to.equal('try 3');
    });

    it('waits not at all, n, n² or 2ⁿ s, or as a function says', async () => {
      const under = (given) => waits({ attempts: 4, backoff: given });
      expect(await under(0)).to.deep.equal([0, 0, 0]);
      expect(await under(backoff.linear('1s'))).to.deep.equal([1000, 2000, 3000]);
      expect(await under(backoff.polynomial('1s'))).to.deep.equal([1000, 4000, 9000]);
      expect(await under(backoff.exponential('2s'))).to.deep.equal([2000, 4000, 8000]);
      expect(await under(({ attempt }) => `${10 - attempt}s`)).to.deep.equal([9000, 8000, 7000]);
    });

    it('logs "1/4"', async () => {
      const logger = fakeLogger();
      await clock.run(retry(service(new Error('boom'), 'ok'), { attempts: 4, backoff: '1s', logger }));
      expect(logger.lines).to.deep.equal(['retry attempt 1/4 failed, retrying in 1s: Error: boom']);
    });
  });

  describe('retrying for ever (retry_block)', () => {
    const forever = { attempts: Infinity, backoff: backoff.exponential('1s', { max: '16s' }) };

    it('waits 1, 2, 4, 8, 16 and 16 s, and goes on until it works', async () => {
      const call = service(...Array(50).fill(new Error('boom')), 'ok');
      expect((await clock.run(retry(call, forever))).value).to.equal('ok');
      expect(waitsOf(call)).to.deep.equal([1000, 2000, 4000, 8000, ...Array(46).fill(16_000)]);
    });

    it('calls back on each failure, but not for an error outside the list', async () => {
      const [listed, other, onError] = [new NetworkError(), new TypeError(), sinon.spy()];
      const { error } = await clock.run(
        retry(service(listed, listed, other), { ...forever, retryOn: [NetworkError], onError }),
      );
      expect(error).to.equal(other);
      expect(onError.args.map(([info]) => info.error)).to.deep.equal([listed, listed]);
    });
  });

  describe('retrying until a result is truthy (Tins attempt)', () => {
    it('gives the block the previous error', async () => {
      const seen: unknown[] = [];
      const block = ({ attempt, lastError }) => {
        seen.push(lastError);
        throw `failure ${attempt}`;
      };
      await clock.run(retry(block));
      expect(seen).to.deep.equal([undefined, 'failure 1', 'failure 2']);
    });

    it('stops at the first truthy result', async () => {
      const call = service(null, false, 'found', 'too far');
      expect(
        (await clock.run(retry(call, { attempts: 5, retryOnResult: (result) => !result }))).value,
      ).to.equal('found');
    });

    it('spreads a total sleep over growing waits', async () => {
      expect(await waits({ attempts: 5, backoff: backoff.spread('15s') })).to.deep.equal([
        1000, 2000, 4000, 8000,
      ]);
    });

    it('rethrows as another error, or returns false', async () => {
      const cause = new Error('boom');
      const { error } = await clock.run(
        retry(service(cause), { wrapError: (last) => new NetworkError('no luck', { cause: last.error }) }),
      );
      expect(error).to.be.instanceOf(NetworkError);
      expect(error.cause).to.equal(cause);
      expect((await clock.run(retry(failing(), { fallback: () => false }))).value).to.equal(false);
    });
  });

  describe('swallowing, logging and reporting errors (eh)', () => {
    it('runs once or retries, and swallows or rethrows', async () => {
      for (const attempts of [1, 3]) {
        const [swallowed, rethrown] = [failing(), failing()];
        expect((await clock.run(retry(swallowed, { attempts, fallback: () => null }))).value).to.equal(null);
        expect((await clock.run(retry(rethrown, { attempts }))).error.message).to.equal('boom');
        expect([swallowed.times.length, rethrown.times.length]).to.deep.equal([attempts, attempts]);
      }
    });

    it('logs to several loggers with a level and a label, and to stderr when one fails', async () => {
      const stderr = sinon.stub(console, 'error');
      const logger = [{ fatal: sinon.stub().throws(new Error('disk full')) }, { fatal: sinon.stub() }];
      await waits({ attempts: 1, logger, logLevel: 'fatal', label: 'import' });
      for (const { fatal } of logger)
        expect(fatal.args).to.deep.equal([['import gave up after 1 attempt (attempts): Error: boom']]);
      expect(stderr.args).to.deep.equal([['steadycall: a logger failed: Error: disk full']]);
    });

    // spec/node/report-unhandled.spec.ts sends the mail through a real SMTP server.
    it('reports an unhandled error to a file and a notifier, and exits with a sysexits code', async () => {
      const folder = mkdtempSync(join(tmpdir(), 'steadycall-'));
      const logFile = join(folder, 'crash.log');
      try {
        const { code, stdout } = await runScript(`
          const { reportUnhandled, ExitCode } = require('steadycall/node');
          const notify = (error) => console.log(error.message);
          reportUnhandled({ logFile: ${JSON.stringify(logFile)}, notify, exitCode: ExitCode.UNAVAILABLE });
          require('steadycall').retry(() => Promise.reject(new Error('boom')), { backoff: 0 });
        `);
        expect([code, stdout]).to.deep.equal([69, 'boom\n']);
        expect(readFileSync(logFile, 'utf8')).to.include('Unhandled rejection: Error: boom');
      } finally {
        rmSync(folder, { recursive: true });
      }
    });
  });

  describe('failing fast, silently or over to a spare (rhod)', () => {
    it('fails fast, or silently', async () => {
      expect(
        await clock.run(
          retry(
            service(() => Promise.reject('boom')),
            { attempts: 1 },
          ),
        ),
      ).to.deep.equal({ error: 'boom', at: 0 });
      expect(await clock.run(retry(failing(), { attempts: 1, fallback: () => undefined }))).to.deep.equal({
        value: undefined,
        at: 0,
      });
    });

    it('gives the arguments to a fallback that is guarded itself', async () => {
      const cache = retriable(
        service(new Error('busy'), (a, b) => `cached ${a} ${b}`),
        { backoff: '1s' },
      );
      const live = retriable(failing(), { attempts: 1, fallback: ({ args }) => cache(...args) });
      expect(await clock.run(live('a', 'b'))).to.deep.equal({ value: 'cached a b', at: 1000 });
    });

    it('waits logarithmically, or by any sequence', async () => {
      expect(await waits({ attempts: 4, backoff: backoff.logarithmic('1s') })).to.deep.equal([
        1000, 1585, 2000,
      ]);
      const sequence = backoff.from(function* () {
        yield* ['0.757s', '2.403s', '3.445s'];
      });
      expect(await waits({ attempts: Infinity, backoff: sequence })).to.deep.equal([757, 2403, 3445]);
    });

    it('switches from a primary to a spare, and back', async () => {
      const down = new Error('down');
      const primary = service('primary', down, down, never, 'primary');
      const documents = new Documents(
        primary,
        service((id) => `spare ${id}`),
      );
      const read: string[] = [];
      for (const id of 'abcde') read.push((await clock.run(documents.read(id))).value);
      expect(read).to.deep.equal(['primary', 'spare b', 'spare c', 'spare d', 'spare e']);
      expect(primary.times).to.have.length(4);
      await clock.tick(30_000);
      expect(await documents.read('f')).to.equal('primary');
    });

    it('fails fast once the spare is down too', async () => {
      const [primary, spare] = [failing(), service(new Error('spare is down'))];
      const documents = new Documents(primary, spare);
      for (const id of 'abc') expect((await rejection(documents.read(id))).message).to.equal('spare is down');
      expect(await rejection(documents.read('d'))).to.be.instanceOf(CircuitOpenError);
      expect([primary.times.length, spare.times.length]).to.deep.equal([3, 3]);
    });

    it('takes the primary at its word that there is no such document', async () => {
      const spare = service('spare');
      const documents = new Documents(service(errorWith({ status: 404 })), spare);
      expect((await rejection(documents.read('a'))).status).to.equal(404);
      expect(spare.times).to.deep.equal([]);
    });
  });

  describe('network errors known unaided, and predicates on the result (respawn)', () => {
    it('knows network and I/O errors', async () => {
      for (const code of ['ECONNRESET', 'ECONNREFUSED', 'ETIMEDOUT', 'EHOSTUNREACH', 'EAI_AGAIN', 'EPIPE'])
        expect(await attemptsAt(errorWith({ code }), { retryOn: isTransient }), code).to.equal(3);
      expect(await attemptsAt(new TypeError('x is not a function'), { retryOn: isTransient })).to.equal(1);
    });

    it('gives the 201 of 500, 200 "error", 500, 201', async () => {
      const call = service({ status: 500 }, { status: 200, body: 'error' }, { status: 500 }, { status: 201 });
      const retryOnResult = [({ status }) => status >= 500, ({ body }) => body === 'error'];
      expect((await clock.run(retry(call, { attempts: 5, retryOnResult }))).value).to.deep.equal({
        status: 201,
      });
      expect(call.times).to.have.length(4);
    });

    it('throws at the end, tells an error tracker, or handles it', async () => {
      const [error, capture] = [new Error('boom'), sinon.spy()];
      const ending = (policy) => clock.run(retry(service(error), policy));
      expect((await ending({})).error).to.equal(error);
      expect((await ending({ onGiveUp: (last) => capture(last.error) })).error).to.equal(error);
      expect(capture.args).to.deep.equal([[error]]);
      expect((await ending({ fallback: (last) => `handled ${last.error.message}` })).value).to.equal(
        'handled boom',
      );
    });
  });

  describe('a reusable policy through a mixin (greenjaguar)', () => {
    class Base {
      host = 'db';
    }
    @RetryDefaults({ attempts: 4, backoff: backoff.fibonacci('1s') })
    class Store extends Resilient(Base) {}

    it('applies to each block, afresh', async () => {
      const [store, calls] = [new Store(), [failing(), failing()]];
      for (const call of calls) await clock.run(store.retry(call));
      expect(calls.map(waitsOf)).to.deep.equal(Array(2).fill([1000, 1000, 2000]));
      expect(await store.retry(() => store.host)).to.equal('db');
    });

    for (const [unit, ms] of [
      ['s', 1000],
      ['ms', 1],
    ] as const) {
      it(`has no wait, or fixed, random 0 to 5, Fibonacci or exponential ones, in ${unit}`, async () => {
        const draws = [0, 0.2, 0.6, HIGHEST_RANDOM];
        sinon.stub(Math, 'random').callsFake(() => draws.shift() ?? NaN);
        const under = async (given) =>
          (await waits({ attempts: 5, backoff: given })).map((wait) => wait / ms);
        expect(await under(0)).to.deep.equal([0, 0, 0, 0]);
        expect(await under(`2${unit}`)).to.deep.equal([2, 2, 2, 2]);
        expect(await under(backoff.random(0, `5${unit}`))).to.deep.equal([0, 1, 3, 5]);
        expect(await under(backoff.fibonacci(`1${unit}`))).to.deep.equal([1, 1, 2, 3]);
        expect(await under(backoff.exponential(`1${unit}`))).to.deep.equal([1, 2, 4, 8]);
      });
    }

    it('fails silently', async () => {
      expect(await clock.run(new Store().retry(failing(), { fallback: () => undefined }))).to.deep.equal({
        value: undefined,
        at: 4000,
      });
    });

    it('never gives up', async () => {
      const call = service(...Array(200).fill(new Error('boom')), 'ok');
      expect(await clock.run(new Store().retry(call, { attempts: Infinity, backoff: '1s' }))).to.deep.equal({
        value: 'ok',
        at: 200_000,
      });
    });

    it('has an overall timeout', async () => {
      const { error, at } = await clock.run(
        new Store().retry(service(new Error('boom'), never), { within: '10s' }),
      );
      expect(error).to.be.instanceOf(TimeoutError);
      expect([error.kind, at]).to.deep.equal(['call', 10_000]);
    });
  });
});
