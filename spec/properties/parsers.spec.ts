import { expect } from 'chai';
import fc from 'fast-check';
import {
  Circuit,
  ConfigError,
  backoff,
  bulkhead,
  explain,
  policyFromEnv,
  retry,
  retryBudget,
  trip,
} from '../../lib/index.js';
import snapshots from '../fixtures/snapshots-v1.json';

const seeded = { seed: 1, numRuns: 500 };
const anything = fc.anything({
  withBigInt: true,
  withDate: true,
  withMap: true,
  withNullPrototype: true,
  withSparseArray: true,
  maxDepth: 2,
});

/** Gives the value, or `undefined` after a clear refusal: one line, with a cause and a mend. */
function valueOrRefusal(parse) {
  try {
    return parse();
  } catch (error) {
    expect(error).to.be.instanceOf(ConfigError);
    expect((error as Error).message).to.match(/^\P{Cc}+: \P{Cc}{10,600}\.$/u);
    return undefined;
  }
}

describe('our parsers, given anything', () => {
  it('read a variable as an option that works, or refuse it by name', async () => {
    const names = [
      'ATTEMPTS',
      'TIMEOUT',
      'RETRY_FOR',
      'BACKOFF',
      'RETRY_ON',
      'MAX_RETRY_AFTER',
      'WRAP_ERROR',
      'LABEL',
      'LOG_LEVEL',
      'CIRCUIT_TRIP',
      'CIRCUIT_RESET_AFTER',
      'CIRCUIT_IGNORE',
    ];
    const nearly = fc.array(
      fc.constantFrom('5', '03', 's', 'M', ',', ' ', '"', "'", '\r', '.', 'on', 'xx', '[', ']', 'warn'),
      { maxLength: 5 },
    );
    const value = fc.oneof(
      nearly.map((parts) => parts.join('')),
      fc.string({ unit: 'binary' }),
      anything,
    );
    await fc.assert(
      fc.asyncProperty(fc.constantFrom(...names), value, async (name, given) => {
        const policy = valueOrRefusal(() => policyFromEnv({ [`A_${name}`]: given }, 'A'));
        if (policy === undefined)
          expect(() => policyFromEnv({ [`A_${name}`]: given }, 'A')).to.throw(`A_${name}`);
        else expect(await retry(() => 'ok', policy)).to.equal('ok');
      }),
      seeded,
    );
  });

  it('read a variable the same, however it was saved', () => {
    const clean = {
      A_ATTEMPTS: '4',
      A_TIMEOUT: '1m30s',
      A_BACKOFF: '100ms,2s',
      A_RETRY_ON: '503,ECONNRESET,TimeoutError',
      A_UNREF: 'yes',
      A_CIRCUIT_SCOPE: 'class',
    };
    const space = fc.constantFrom('', ' ', '\t', '\r', '\u00a0', '\ufeff');
    const saving = fc.tuple(
      space,
      space,
      fc.constantFrom('', '"', "'"),
      fc.constantFrom('toUpperCase', 'toLowerCase', 'trim'),
    );
    fc.assert(
      fc.property(saving, ([outer, inner, quote, change]) => {
        const save = (text) =>
          `${outer}${quote}${inner}${text[change]().replaceAll(',', `${inner},${outer}`)}${quote}${outer}`;
        const saved = Object.fromEntries(Object.entries(clean).map(([key, text]) => [key, save(text)]));
        expect(policyFromEnv(saved, 'A')).to.deep.equal(policyFromEnv(clean, 'A'));
      }),
      seeded,
    );
  });

  it('read a duration as a finite number, or refuse it', () => {
    const nearly = fc.array(
      fc.constantFrom('1', '05', '.', ',', ' ', '-', 'ms', 's', 'M', 'hour', 'e9', '9'.repeat(20)),
      { maxLength: 6 },
    );
    const reads = (text) => {
      const wait = valueOrRefusal(() => explain({ backoff: text }).waits[0]?.max);
      if (wait !== undefined) expect(wait).to.be.within(0, Number.MAX_SAFE_INTEGER);
    };
    fc.assert(
      fc.property(
        fc.oneof(
          fc.string({ unit: 'binary' }),
          fc.double(),
          nearly.map((parts) => parts.join('')),
        ),
        reads,
      ),
      seeded,
    );
  });

  it('read any sum of units exactly', () => {
    const gap = fc.constantFrom('', ' ', '  ');
    const reads = (h, m, s, space) => {
      const text = `${space}${h}${space}H${space}${m}${space}min${space}${s}${space}seconds`;
      expect(explain({ backoff: text }).waits[0]?.max).to.equal(((h * 60 + m) * 60 + s) * 1000);
    };
    fc.assert(fc.property(fc.nat(9999), fc.nat(99), fc.nat(99), gap, reads), seeded);
  });

  const optionsOf = (keys) =>
    fc.dictionary(
      fc.oneof({ weight: 9, arbitrary: fc.constantFrom(...keys) }, { weight: 1, arbitrary: fc.string() }),
      anything,
      { maxKeys: 2 },
    );

  it('take or refuse policy options', () => {
    const keys =
      'attempts retryFor within timeout backoff retryOn neverRetryOn retryOnResult maxRetryAfter signal fallback wrapError onRetry logger logLevel label enabled sync budget bulkhead extends';
    const reads = (options) => {
      const explanation = valueOrRefusal(() => explain(options));
      if (explanation) expect(String(explanation)).to.not.match(/NaN|undefined/);
    };
    fc.assert(fc.property(fc.oneof(anything, optionsOf(keys.split(' '))), reads), {
      ...seeded,
      numRuns: 1500,
    });
  });

  it('take or refuse the options of circuits, rules, builders and limits', () => {
    const makers = [
      [
        (options) => new Circuit(options),
        'trip resetAfter probes failOn ignore failOnResult slowCall scope key onStateChange store',
      ],
      [trip.rate, 'threshold calls period minimumCalls'],
      [trip.count, 'failures calls period'],
      [(options) => backoff.exponential(1, options), 'factor max jitter'],
      [retryBudget, 'ratio minPerSecond period'],
      [bulkhead, 'limit queue'],
    ] as const;
    for (const [make, keys] of makers) {
      fc.assert(
        fc.property(
          fc.oneof(anything, optionsOf(keys.split(' '))),
          (options) => void valueOrRefusal(() => make(options)),
        ),
        { ...seeded, numRuns: 200 },
      );
    }
  });

  it('restore a snapshot that can be saved again, or refuse it and change nothing', () => {
    const damaged = fc
      .tuple(fc.constantFrom(...Object.values(snapshots)), optionsOf(Object.keys(snapshots.open)))
      .map(([whole, damage]) => ({ ...whole, ...damage }));
    const reads = (snapshot) => {
      const circuit = new Circuit();
      circuit.isolate();
      const restored = valueOrRefusal(() => (circuit.restore(snapshot), true));
      if (restored) new Circuit().restore(JSON.parse(JSON.stringify(circuit)));
      else expect(circuit.toJSON()).to.deep.equal(snapshots.isolated);
    };
    fc.assert(fc.property(fc.oneof(anything, damaged), reads), seeded);
  });
});
