import { Console } from 'node:console';
import { Writable } from 'node:stream';
import { expect } from 'chai';
import pino from 'pino';
import sinon from 'sinon';
import winston from 'winston';
import {
  Circuit,
  CircuitMethod,
  Retriable,
  RetryDefaults,
  circuitOf,
  configure,
  retry,
  tryAgain,
} from '../../../lib/index.js';
import {
  errorWith,
  expectConfigError,
  failing,
  fakeLogger,
  freshName,
  rejection,
  service,
  useFakeClock,
} from '../../support/index.js';

function sink() {
  const written: string[] = [];
  const stream = new Writable({
    write(chunk, _encoding, done) {
      written.push(String(chunk));
      done();
    },
  });
  return { written, stream };
}

describe('logging', () => {
  const clock = useFakeClock();
  const failOnce = (policy, error = new Error('boom')) =>
    clock.run(retry(service(error, 'ok'), { backoff: 200, ...policy }));
  const RETRY_LINE = 'retry attempt 1/3 failed, retrying in 200ms: Error: boom';

  async function linesOf(call, policy) {
    const logger = fakeLogger();
    await clock.run(retry(call, { logger, backoff: 200, ...policy }));
    return logger.lines;
  }

  describe('lines', () => {
    it('are none without a logger', async () => {
      const methods = (['log', 'info', 'warn', 'error'] as const).map((level) => sinon.stub(console, level));
      await clock.run(retry(failing()));
      const printed = methods.flatMap((method) => method.args);
      for (const method of methods) method.restore();
      expect(printed).to.deep.equal([]);
    });

    it('are none for a success', async () => {
      expect(await linesOf(() => 1, {})).to.deep.equal([]);
    });

    it('tell each retry and the give-up, under Class.method', async () => {
      const logger = fakeLogger();
      class Users {
        @Retriable({ logger, backoff: ['200ms', '1.5s', '3m'] })
        async get() {
          throw new RangeError('boom');
        }
      }
      await clock.run(new Users().get());
      expect(logger.lines).to.deep.equal([
        'Users.get attempt 1/4 failed, retrying in 200ms: RangeError: boom',
        'Users.get attempt 2/4 failed, retrying in 1.5s: RangeError: boom',
        'Users.get attempt 3/4 failed, retrying in 3m: RangeError: boom',
        'Users.get gave up after 4 attempts (attempts): RangeError: boom',
      ]);
    });

    it('give no total when attempts are unlimited', async () => {
      expect(await linesOf(failing(), { label: 'poll', retryFor: 300 })).to.deep.equal([
        'poll attempt 1 failed, retrying in 200ms: Error: boom',
        'poll gave up after 2 attempts (deadline): Error: boom',
      ]);
    });

    it('show only the status of a result', async () => {
      const call = service({ status: 503, body: 'secret' }, { token: 'secret' });
      expect(await linesOf(call, { attempts: 2, retryOnResult: () => true })).to.deep.equal([
        'retry attempt 1/2 failed, retrying in 200ms: status 503',
        'retry gave up after 2 attempts (attempts): unwanted result',
      ]);
    });

    it('do not call tryAgain() a failure', async () => {
      expect(await linesOf(service(tryAgain({ after: '1s' }), 'ok'), {})).to.deep.equal([
        'retry attempt 1/3 asked to run again, retrying in 1s',
      ]);
    });

    it('tell a refusal', async () => {
      const circuit = new Circuit();
      circuit.open();
      expect(await linesOf(() => 1, { circuit })).to.deep.equal([
        'retry gave up after 0 attempts (circuit-open): CircuitOpenError: The circuit is open: try again in 5s',
      ]);
    });

    const thrownValues: [unknown, string][] = [
      ['text', 'text'],
      [undefined, 'undefined'],
      [{ token: 'secret' }, '[object Object]'],
      [Object.create(null), 'an unprintable error'],
      [new Error('x'.repeat(5000)), `Error: ${'x'.repeat(993)}…`],
    ];
    for (const [thrown, shown] of thrownValues) {
      it(`show a thrown value as ${shown.slice(0, 20)}`, async () => {
        expect(await linesOf(() => Promise.reject(thrown), { attempts: 1 })).to.deep.equal([
          `retry gave up after 1 attempt (attempts): ${shown}`,
        ]);
      });
    }

    it('escape control characters in the label too', async () => {
      expect(await linesOf(failing(), { label: 'a\nb', attempts: 1 })).to.deep.equal([
        'a\\nb gave up after 1 attempt (attempts): Error: boom',
      ]);
    });

    it('hold no argument and no circuit key', async () => {
      const logger = fakeLogger();
      class Hosts {
        @Retriable({ logger, backoff: 0 })
        @CircuitMethod({ trip: 2, key: (host: string) => host })
        async ping(_host: string, _password: string) {
          throw new Error('boom');
        }
      }
      const hosts = new Hosts();
      for (let n = 0; n < 2; n++) await clock.run(hosts.ping('secret.example', 'hunter2'));
      expect(logger.lines).to.deep.equal([
        'Hosts.ping attempt 1/3 failed, retrying in 0ms: Error: boom',
        'Circuit Hosts.ping went from closed to open: Error: boom',
        'Hosts.ping gave up after 2 attempts (circuit-open): Error: boom',
        'Hosts.ping gave up after 0 attempts (circuit-open): CircuitOpenError: Circuit Hosts.ping is open: try again in 5s',
      ]);
    });
  });

  describe('real loggers', () => {
    const hostile = new Error('a\nWARN forged\r\u001b[2J\u009b\u2028\u202e 100%s %%');
    const HOSTILE_LINE =
      'retry attempt 1/3 failed, retrying in 200ms: Error: a\\nWARN forged\\r\\u001b[2J\\u009b\\u2028\\u202e 100%s %%';

    it('pino gets one plain line, at the level asked for', async () => {
      const { written, stream } = sink();
      const logger = pino({ base: null, timestamp: false }, stream);
      await failOnce({ logger }, hostile);
      await failOnce({ logger: logger.child({ part: 'db' }), logLevel: 'info' });
      await failOnce({ logger, logLevel: 'debug' });
      expect(written.map((line) => JSON.parse(line))).to.deep.equal([
        { level: 40, msg: HOSTILE_LINE },
        { level: 30, part: 'db', msg: RETRY_LINE },
      ]);
    });

    it('winston does', async () => {
      const { written, stream } = sink();
      const transports = [new winston.transports.Stream({ stream, eol: '\n' })];
      // eslint-disable-next-line @typescript-eslint/no-unsafe-class-instance-assignment -- winston types its own transports as interfaces
      const logger = winston.createLogger({ format: winston.format.simple(), transports });
      await failOnce({ logger }, hostile);
      await failOnce({ logger, logLevel: 'info' });
      await failOnce({ logger, logLevel: 'debug' });
      expect(written).to.deep.equal([`warn: ${HOSTILE_LINE}\n`, `info: ${RETRY_LINE}\n`]);
    });

    it('console does', async () => {
      const [out, err] = [sink(), sink()];
      const logger = new Console(out.stream, err.stream);
      await failOnce({ logger }, hostile);
      await failOnce({ logger, logLevel: 'info' });
      expect(err.written).to.deep.equal([`${HOSTILE_LINE}\n`]);
      expect(out.written).to.deep.equal([`${RETRY_LINE}\n`]);
    });
  });

  describe('loggers and levels', () => {
    it('writes to each logger of a list', async () => {
      const logger = [fakeLogger(), fakeLogger()];
      await failOnce({ logger });
      expect(logger.map(({ lines }) => lines)).to.deep.equal([[RETRY_LINE], [RETRY_LINE]]);
    });

    it('lets a stronger layer replace the logger, or silence it with null', async () => {
      const [global, local] = [fakeLogger(), fakeLogger()];
      configure({ logger: global });
      await failOnce({ logger: local });
      await failOnce({ logger: null });
      expect([global.lines, local.lines]).to.deep.equal([[], [RETRY_LINE]]);
    });

    const levels = ['trace', 'debug', 'verbose', 'info', 'log', 'warn', 'error', 'fatal'];
    for (const logLevel of levels) {
      it(`calls ${logLevel}() alone, as a method`, async () => {
        const logger = Object.fromEntries(levels.map((level) => [level, sinon.spy()]));
        await failOnce({ logger, logLevel });
        expect(levels.filter((level) => logger[level]?.called)).to.deep.equal([logLevel]);
        expect(logger[logLevel]?.args).to.deep.equal([[RETRY_LINE]]);
        expect(logger[logLevel]?.firstCall.thisValue).to.equal(logger);
      });
    }

    it("falls back from 'info' to log()", async () => {
      const logger = { log: sinon.spy() };
      await failOnce({ logger, logLevel: 'info' });
      expect(logger.log.args).to.deep.equal([[RETRY_LINE]]);
    });

    it('refuses what is no logger, and an unknown level', async () => {
      const refusal = (policy) => rejection(retry(() => 1, policy));
      expectConfigError(
        await refusal({ logger: console.log }),
        'logger cannot be a function',
        'like console',
      );
      expectConfigError(await refusal({ logger: [console, undefined] }), 'logger[1] cannot be undefined');
      expectConfigError(await refusal({ logLevel: 'warning' }), "logLevel cannot be 'warning'", "'warn'");
    });
  });

  describe('a broken logger', () => {
    const broken: [string, object, string][] = [
      ['throws', { warn: sinon.stub().throws(new Error('disk\nfull')) }, 'Error: disk\\nfull'],
      ['rejects', { warn: () => Promise.reject(new Error('offline')) }, 'Error: offline'],
      [
        'lacks the level',
        { log: () => 0 },
        'TypeError: it has no warn() method; set logLevel to one that it has',
      ],
    ];
    for (const [how, logger, fault] of broken) {
      it(`that ${how} is reported on stderr, and changes nothing`, async () => {
        const stderr = sinon.stub(console, 'error');
        const next = fakeLogger();
        expect(await failOnce({ logger: [logger, next] })).to.deep.equal({ value: 'ok', at: 200 });
        expect(next.lines).to.deep.equal([RETRY_LINE]);
        expect(stderr.args).to.deep.equal([[`steadycall: a logger failed: ${fault}`]]);
      });
    }

    it('that never settles holds nothing up', async () => {
      const logger = { warn: () => new Promise(() => undefined) };
      expect(await failOnce({ logger })).to.deep.equal({ value: 'ok', at: 200 });
    });
  });

  describe('changes of a circuit', () => {
    const changes = ({ lines }) => lines.filter((line) => line.startsWith('Circuit'));

    it('are logged once each, however many methods share the circuit and the logger', async () => {
      const logger = fakeLogger();
      const call = service(errorWith({}, 'down'), 'ok');
      @RetryDefaults({ logger, circuit: { trip: 1 } })
      class Shop {
        @CircuitMethod()
        async buy() {
          await call();
        }
        @CircuitMethod()
        async sell() {
          await call();
        }
      }
      const shop = new Shop();
      await clock.run(shop.buy());
      await clock.tick(5000);
      await shop.sell();
      circuitOf(shop).isolate();
      expect(changes(logger)).to.deep.equal([
        'Circuit Shop went from closed to open: Error: down',
        'Circuit Shop went from open to half-open',
        'Circuit Shop went from half-open to closed',
        'Circuit Shop went from closed to isolated',
      ]);
    });

    it('reach the logger of each class that names the circuit', async () => {
      const name = freshName();
      const loggers = [fakeLogger(), fakeLogger()];
      for (const [index, logger] of loggers.entries()) {
        @RetryDefaults({ logger })
        class Client {
          @CircuitMethod({ name, trip: 2 })
          async get() {
            throw new Error(`failure ${index}`);
          }
        }
        await rejection(new Client().get());
      }
      const line = `Circuit ${name} went from closed to open: Error: failure 1`;
      expect(loggers.map(changes)).to.deep.equal([[line], [line]]);
    });
  });
});
