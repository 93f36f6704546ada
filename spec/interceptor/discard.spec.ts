import { PassThrough } from 'node:stream';
import { expect } from 'chai';
import sinon from 'sinon';
import { Circuit, cache, hedge, retriable, retry, tryAgain } from '../../lib/index.js';
import { rejection, service, sleep, useFakeClock } from '../support/index.js';

describe('a result that no caller gets', () => {
  const clock = useFakeClock();
  const unwanted = { backoff: 10, retryOnResult: () => true };
  const bug = () => {
    throw new Error('bug');
  };
  let onDiscard: sinon.SinonSpy;
  beforeEach(() => (onDiscard = sinon.spy()));
  const discarded = () => onDiscard.args.map(([{ result }]) => result);

  it('has its stream destroyed only if it is a response', async () => {
    const [aws, shared] = [
      { $metadata: { httpStatusCode: 200 }, Body: new PassThrough() },
      new PassThrough(),
    ];
    const odd = { status: 503, body: { pipe: bug, cancel: bug } };
    await clock.run(retry(service(aws, shared, { data: shared }, odd, 'ok'), { ...unwanted, attempts: 5 }));
    expect([aws.Body.destroyed, shared.destroyed, performance.now()]).to.deep.equal([true, false, 40]);
  });

  it('goes to onDiscard once, before the next attempt starts', async () => {
    const method = sinon.spy(service('a', new Error('boom'), 'a', 'a'));
    const owner = { get: retriable(method, { ...unwanted, attempts: 4, label: 'get', onDiscard }) };
    expect((await clock.run(owner.get(7))).value).to.equal('a');
    expect(discarded()).to.deep.equal(['a', 'a']);
    expect(onDiscard.firstCall.calledBefore(method.secondCall)).to.equal(true);
    expect(onDiscard.firstCall.thisValue).to.equal(owner);
    expect(onDiscard.secondCall.firstArg).to.deep.include({
      label: 'get',
      attempt: 3,
      args: [7],
      error: undefined,
    });
  });

  it('goes to it from a synchronous method', () => {
    let count = 0;
    expect(retriable(() => ++count, { retryOnResult: () => true, onDiscard })()).to.equal(3);
    expect(discarded()).to.deep.equal([1, 2]);
  });

  it('goes to it when it comes late, with its own attempt', async () => {
    const late = () => sleep(100).then(() => 'x');
    await clock.run(
      retry(
        service(late, () => sleep(100).then(bug), 'x'),
        { timeout: 10, backoff: 0, onDiscard },
      ),
    );
    expect(onDiscard.args.map(([{ result, attempt }]) => [result, attempt])).to.deep.equal([['x', 1]]);
  });

  it('does not if it is late but is the very object that the caller got', async () => {
    const shared = {};
    await clock.run(
      retry(
        service(() => sleep(100).then(() => shared), shared),
        { timeout: 10, backoff: 0, onDiscard },
      ),
    );
    expect(discarded()).to.deep.equal([]);
  });

  for (const [what, policy, expected] of [
    ['a fallback', { ...unwanted, fallback: () => 'spare' }, ['a']],
    ['a fallback that gives it back', { ...unwanted, fallback: ({ result }) => result }, []],
    ['wrapError', { ...unwanted, wrapError: true }, ['a']],
    ['a hook that throws', { onSuccess: bug }, ['a']],
    ['a matcher that throws', { retryOnResult: bug }, ['a']],
    [
      'a trip rule that throws',
      { circuit: new Circuit({ trip: () => ({ record: bug, reset() {} }) }) },
      ['a'],
    ],
    [
      'a fallback and a hook that throws',
      { ...unwanted, fallback: () => 'spare', onFinally: bug },
      ['spare', 'a'],
    ],
  ] as const) {
    it(`is discarded, or not, after ${what}`, async () => {
      await clock.run(retriable(async () => 'a', { attempts: 1, ...policy, onDiscard })());
      expect(discarded()).to.deep.equal(expected);
    });
  }

  it('goes to it when the call is cancelled during a wait', async () => {
    const controller = new AbortController();
    setTimeout(() => controller.abort(), 5);
    await clock.run(retry(() => 'a', { ...unwanted, signal: controller.signal, onDiscard }));
    expect(discarded()).to.deep.equal(['a']);
  });

  it('is never returned afterwards', async () => {
    const { error } = await clock.run(
      retry(service('a', tryAgain({ after: 100 })), { ...unwanted, within: 50, onDiscard }),
    );
    expect([error.name, discarded()]).to.deep.equal(['TimeoutError', ['a']]);
  });

  it('cannot let onDiscard affect the call', async () => {
    const stderr = sinon.stub(console, 'error');
    const listeners = [bug, async () => bug(), () => sleep(1000), onDiscard];
    expect(
      await clock.run(retry(service('a', 'b'), { ...unwanted, attempts: 2, onDiscard: listeners })),
    ).to.deep.equal({ value: 'b', at: 10 });
    expect([discarded(), stderr.args.flat()]).to.deep.equal([
      ['a'],
      Array(2).fill('steadycall: onDiscard failed: Error: bug'),
    ]);
  });

  it('goes to it once though callers shared it, and never while a cache keeps it', async () => {
    const load = retriable(service('a', 'b'), {
      ...unwanted,
      attempts: 2,
      fallback: () => 'spare',
      cache: cache(),
      onDiscard,
    });
    await clock.run(Promise.all([load(), load()]));
    await rejection(retriable(service('c'), { onSuccess: bug, cache: cache({ ttl: 100 }), onDiscard })());
    expect(discarded()).to.deep.equal(['a', 'b']);
  });

  it('goes to it when it loses a hedge', async () => {
    const slowFirst = ({ attempt }) => sleep(attempt === 1 ? 100 : 10).then(() => attempt);
    expect((await clock.run(hedge(slowFirst, { after: 10, onDiscard }))).value).to.equal(2);
    expect(onDiscard.args).to.deep.equal([[{ result: 1, attempt: 1 }]]);
  });

  it('is no reason for tryAgain to replace an earlier error', async () => {
    const boom = new Error('boom');
    const method = service(boom, tryAgain({ after: 1000 }));
    expect((await clock.run(retry(method, { backoff: 0, within: 500, onDiscard }))).error).to.equal(boom);
  });
});
