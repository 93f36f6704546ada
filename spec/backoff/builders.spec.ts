import { expect } from 'chai';
import sinon from 'sinon';
import { backoff, configure, explain, retry } from '../../lib/index.js';
import { seedRandom, skipWaits } from '../../lib/testing/index.js';
import { expectConfigError, expectRefused, failing, rejection, service } from '../support/index.js';

describe('backoff', () => {
  beforeEach(() => skipWaits());

  async function waitsOf(waits, attempts?: number) {
    const delays: number[] = [];
    await rejection(
      retry(failing(), { backoff: waits, attempts, onRetry: ({ delay }) => delays.push(delay) }),
    );
    return delays;
  }
  const rangesOf = (waits, attempts) =>
    explain({ backoff: waits, attempts }).waits.map(({ min, max }) => [min, max]);

  it('is by default exponential from 200 ms to 30 s, with full jitter', async () => {
    const built = backoff.exponential(200, { max: '30s', jitter: 'full' });
    seedRandom(1);
    const byDefault = await waitsOf(undefined, 12);
    seedRandom(1);
    expect(byDefault).to.deep.equal(await waitsOf(built, 12));
    expect(rangesOf(undefined, 12)).to.deep.equal(rangesOf(built, 12));
  });

  const exact = {
    'a duration': ['1.5s', [1500, 1500]],
    'a list, whose last repeats': [
      [10, '1s'],
      [10, 1000, 1000],
    ],
    constant: [backoff.constant('1s'), [1000, 1000]],
    linear: [backoff.linear(15), [15, 30, 45]],
    exponential: [backoff.exponential(10), [10, 20, 40, 80]],
    'exponential with a factor and a max': [
      backoff.exponential(10, { factor: 3, max: 100 }),
      [10, 30, 90, 100],
    ],
    fibonacci: [backoff.fibonacci(10), [10, 10, 20, 30, 50]],
    'fibonacci with a second': [backoff.fibonacci(0, { second: 3 }), [0, 3, 3, 6, 9]],
    polynomial: [backoff.polynomial(10), [10, 40, 90]],
    'polynomial with a power': [backoff.polynomial(10, { power: 3 }), [10, 80, 270]],
    logarithmic: [backoff.logarithmic(10), [10, 10 * Math.log2(3), 20]],
    spread: [backoff.spread('7s'), [1000, 2000, 4000]],
    'spread with a factor': [backoff.spread(130, { factor: 3 }), [10, 30, 90]],
    'spread evenly': [backoff.spread(90, { factor: 1 }), [30, 30, 30]],
  };
  for (const [name, [waits, expected]] of Object.entries(exact) as [string, [unknown, number[]]][]) {
    it(`waits exactly, and as explain() says, for ${name}`, async () => {
      const random = sinon.spy(Math, 'random');
      expect(await waitsOf(waits, expected.length + 1)).to.deep.equal(expected);
      expect(rangesOf(waits, expected.length + 1)).to.deep.equal(expected.map((wait) => [wait, wait]));
      expect(random.callCount).to.equal(0);
    });
  }

  it('makes n + 1 attempts for a list of n, unless a layer sets attempts', async () => {
    expect(await waitsOf([1, 2, 3, 4])).to.deep.equal([1, 2, 3, 4]);
    expect(await waitsOf([1])).to.deep.equal([1]);
    expect(await waitsOf(1)).to.deep.equal([1, 1]);
    configure({ attempts: 2 });
    expect(await waitsOf([1, 2, 3, 4])).to.deep.equal([1]);
  });

  it('asks a function, telling it of the failure and the previous wait', async () => {
    const [error, waits] = [new Error('boom'), sinon.stub().returns('1s')];
    await retry(service(error, 'bad'), { backoff: waits, retryOnResult: Boolean });
    expect(waits.args.flat()).to.deep.equal([
      { attempt: 1, error, result: undefined, previous: undefined },
      { attempt: 2, error: undefined, result: 'bad', previous: 1000 },
    ]);
    expectConfigError(
      await rejection(retry(failing(), { backoff: () => NaN })),
      'retry(): the result of backoff cannot be NaN',
    );
  });

  const jittered = {
    full: [
      backoff.linear(100, { jitter: 'full' }),
      [25, 50],
      [
        [0, 100],
        [0, 200],
      ],
    ],
    'full, under a max': [
      backoff.linear(100, { jitter: 'full', max: 120 }),
      [25, 30],
      [
        [0, 100],
        [0, 120],
      ],
    ],
    equal: [
      backoff.linear(100, { jitter: 'equal' }),
      [62.5, 125],
      [
        [50, 100],
        [100, 200],
      ],
    ],
    'a fraction': [
      backoff.linear(100, { jitter: 0.5 }),
      [75, 150],
      [
        [50, 150],
        [100, 300],
      ],
    ],
    'a fraction, under a max': [
      backoff.linear(100, { jitter: 0.5, max: 120 }),
      [75, 90],
      [
        [50, 120],
        [60, 120],
      ],
    ],
    decorrelated: [
      backoff.linear(100, { jitter: 'decorrelated' }),
      [150, 187.5],
      [
        [100, 300],
        [100, 900],
      ],
    ],
    'decorrelated, under a max': [
      backoff.linear(100, { jitter: 'decorrelated', max: 90 }),
      [90, 90],
      [
        [90, 90],
        [90, 90],
      ],
    ],
    random: [
      backoff.random(100, '0.5s'),
      [200, 200],
      [
        [100, 500],
        [100, 500],
      ],
    ],
    'random, with jitter': [
      backoff.random(100, 500, { jitter: 'equal', max: 400 }),
      [125, 125],
      [
        [50, 400],
        [50, 400],
      ],
    ],
    'a decorrelated sequence': [
      backoff.from(() => [100, 7], { jitter: 'decorrelated', max: 999 }),
      [150, 187.5],
      [
        [0, 999],
        [0, 999],
      ],
    ],
  };
  for (const [name, [waits, atAQuarter, ranges]] of Object.entries(jittered)) {
    it(`draws from the right range for ${name}`, async () => {
      sinon.stub(Math, 'random').returns(0.25);
      expect(await waitsOf(waits, 3)).to.deep.equal(atAQuarter);
      expect(rangesOf(waits, 3)).to.deep.equal(ranges);
    });
  }

  it('stays finite after any number of attempts', async () => {
    const lastOf = async (waits) => (await waitsOf(waits, 1500)).at(-1);
    expect(await lastOf(backoff.exponential(1))).to.equal(Number.MAX_SAFE_INTEGER);
    expect(await lastOf(backoff.fibonacci(1, { max: 50 }))).to.equal(50);
    expect(await lastOf(backoff.exponential(0))).to.equal(0);
    expect(await lastOf(backoff.spread(1000))).to.equal(500);
    for (const waits of [
      backoff.fibonacci(0),
      backoff.fibonacci(1, { max: 0 }),
      backoff.constant(0, { jitter: 'decorrelated' }),
    ]) {
      expect(explain({ backoff: waits, attempts: 1e15, timeout: 1 }).worstCase).to.equal(1e15);
    }
  });

  describe('from', () => {
    it('gives each call a fresh iterator, and ends the retries with it', async () => {
      const waits = backoff.from(() => [1, '2ms'], { max: 1.5 });
      expect(await Promise.all([waitsOf(waits, Infinity), waitsOf(waits, 9)])).to.deep.equal([
        [1, 1.5],
        [1, 1.5],
      ]);
      expect(
        await retry(failing(), { backoff: waits, attempts: 9, fallback: ({ reason }) => reason }),
      ).to.equal('attempts');
    });

    it('closes an iterator that is not used up', async () => {
      let closed = false;
      const waits = backoff.from(function* () {
        try {
          for (;;) yield 1;
        } finally {
          closed = true;
        }
      });
      expect([await retry(service(new Error(), 1), { backoff: waits }), closed]).to.deep.equal([1, true]);
    });

    it('refuses what is no sequence of durations', async () => {
      const errorFrom = (source) => rejection(retry(failing(), { backoff: backoff.from(() => source) }));
      expectRefused(
        () => backoff.from([1] as never),
        'backoff.from(): waits cannot be a list of 1; give a function',
      );
      expectConfigError(await errorFrom(5), 'the result of waits cannot be 5; return an iterable');
      expectConfigError(await errorFrom(undefined), 'return an iterable');
      expectConfigError(await errorFrom([-1]), 'backoff.from(): a wait cannot be -1');
    });
  });

  it('needs finite attempts and room in within for spread', async () => {
    const waits = backoff.spread('6s');
    expectRefused(
      () => configure({ backoff: waits, attempts: Infinity }),
      'attempts cannot be Infinity; backoff.spread() needs finite attempts',
    );
    expectRefused(() => configure({ backoff: waits, retryFor: '9s' }), 'needs finite attempts');
    expectRefused(
      () => configure({ backoff: waits, within: '6s' }),
      'configure(): within cannot be 6000; give more than the 6s',
    );
    configure({ backoff: waits });
    expectConfigError(await rejection(retry(() => 1, { within: '5s' })), 'retry: within cannot be 5000');
    expectRefused(() => explain({ within: '5s' }), 'explain(): within cannot be 5000');
    expect(await retry(() => 1, { within: '5s', attempts: 1 })).to.equal(1);
  });

  it('refuses bad values, naming the builder and the parameter', () => {
    const firsts = {
      constant: 'wait',
      linear: 'step',
      exponential: 'first',
      fibonacci: 'first',
      polynomial: 'unit',
      logarithmic: 'unit',
      random: 'min',
      spread: 'total',
    };
    for (const [builder, parameter] of Object.entries(firsts))
      expectRefused(() => backoff[builder](-1), `backoff.${builder}(): ${parameter} cannot be -1`);
    expectRefused(() => backoff.random(5, NaN), 'max cannot be NaN');
    expectRefused(() => backoff.random(5, 4), 'backoff.random(): max cannot be 4; give at least min (5ms)');
    expectRefused(
      () => backoff.spread(5, { factor: 0.5 }),
      'backoff.spread(): factor cannot be 0.5; give a number from 1 to 1000',
    );
    expectRefused(() => backoff.linear(5, { jitter: 50 }), 'jitter cannot be 50; give a number from 0 to 1');
    expectRefused(
      () => backoff.linear(5, { jitter: true as never }),
      "jitter (if no fraction) cannot be true; give 'full' or 'equal' or 'decorrelated'",
    );
    expectRefused(
      () => backoff.linear(5, { factor: 2 } as never),
      "unknown option 'factor' (2); the options are max, jitter",
    );
    expectRefused(() => configure({ backoff: [] }), 'backoff cannot be a list of 0; give at least one wait');
    expectRefused(() => configure({ backoff: [1, 'x'] }), "backoff[1] cannot be 'x'");
    expectRefused(
      () => configure({ backoff: { type: 'exponential' } as never }),
      'a builder such as backoff.exponential',
    );
    expect(rangesOf(backoff.random(5, 5), 2)).to.deep.equal([[5, 5]]);
  });

  it('names each builder by its values', () => {
    const names = {
      'constant(1000)': backoff.constant('1s'),
      'linear(5, max 50)': backoff.linear(5, { max: 50 }),
      'exponential(5, 2, jitter full)': backoff.exponential(5, { jitter: 'full' }),
      'fibonacci(5, 5)': backoff.fibonacci(5),
      'polynomial(5, 2)': backoff.polynomial(5),
      'logarithmic(5)': backoff.logarithmic(5),
      'random(5, 9)': backoff.random(5, 9),
      'spread(70, 2)': backoff.spread(70),
      'from()': backoff.from(() => []),
    };
    expect(Object.values(names).map(({ name }) => name)).to.deep.equal(Object.keys(names));
  });

  it('takes waits from an iterator that cannot be closed, and reports one that fails to close', async () => {
    const report = sinon.stub(console, 'error');
    expect(
      await waitsOf(
        backoff.from(() => [5, 6, 7]),
        2,
      ),
    ).to.deep.equal([5]);
    expect(report.callCount).to.equal(0);
    const stuck = () => Object.assign([5, 6, 7].values(), { return: sinon.stub().throws() });
    await waitsOf(backoff.from(stuck), 2);
    expect(report.firstCall.firstArg).to.include('a backoff iterator');
  });

  it('draws the waits of one call from one iterator', async () => {
    const waits = sinon.spy(() => [1, 2, 3]);
    expect(await waitsOf(backoff.from(waits), 4)).to.deep.equal([1, 2, 3]);
    expect(waits.callCount).to.equal(1);
  });
});
