import { expect } from 'chai';
import { BulkheadFullError, TimeoutError, bulkhead, retry } from '../../lib/index.js';
import { enableAsyncContext } from '../../lib/node/index.js';
import { runScript, sleep, useFakeClock } from '../support/index.js';

describe('a bulkhead slot that is lent to nested calls', () => {
  const clock = useFakeClock();

  /** `run(name, body)` runs `body` in a slot, or sleeps there if it is a number. */
  function pooled(size) {
    const pool = bulkhead(size);
    const started: string[] = [];
    const run = (name: string, body, policy = {}): Promise<unknown> =>
      retry(
        () => {
          started.push(`${name}@${performance.now()}`);
          return typeof body === 'number' ? sleep(body) : body();
        },
        { bulkhead: pool, attempts: 1, ...policy },
      );
    return { run, started };
  }

  it('goes to a call made before the first await', async () => {
    const { run } = pooled({ limit: 1 });
    expect(await run('outer', () => run('inner', () => 'ok'))).to.equal('ok');
  });

  it('does not go to a call made after it, which waits for its own caller', async () => {
    const { run, started } = pooled({ limit: 1, queue: 1 });
    const outer = () => sleep(1).then(() => run('inner', 1, { within: 500 }));
    expect((await clock.run(run('outer', outer))).error).to.be.instanceOf(TimeoutError);
    expect(started).to.deep.equal(['outer@0']);
  });

  it('goes to parallel calls one at a time, ahead of the queue', async () => {
    const { run, started } = pooled({ limit: 1, queue: 5 });
    void run('outer', () => Promise.all([run('a', 10), run('b', 10), run('c', 10)]));
    await clock.run(run('other', 10));
    expect(started).to.deep.equal(['outer@0', 'a@0', 'b@10', 'c@20', 'other@30']);
  });

  it('comes back to the lender when the last parallel call has ended', async () => {
    const { run } = pooled({ limit: 1, queue: 1 });
    const outer = run('outer', () => Promise.all([run('a', () => 'a'), run('b', () => 'b')]));
    expect((await clock.run(outer)).value).to.deep.equal(['a', 'b']);
  });

  it('leaves a second parallel call to be refused if there is no queue', async () => {
    const { run } = pooled({ limit: 1 });
    const { error } = await clock.run(run('outer', () => Promise.all([run('a', 10), run('b', 10)])));
    expect(error).to.be.instanceOf(BulkheadFullError);
  });

  it('leaves parallel calls to take whichever slot is free first', async () => {
    const { run, started } = pooled({ limit: 2, queue: 5 });
    await clock.run(run('outer', () => Promise.all([run('a', 30), run('b', 10), run('c', 50), run('d', 5)])));
    expect(started).to.deep.equal(['outer@0', 'a@0', 'b@0', 'c@10', 'd@30']);
  });

  it('stays taken when the lender ends first', async () => {
    const { run, started } = pooled({ limit: 1, queue: 5 });
    await run('outer', () => void run('inner', 50));
    await clock.run(Promise.all([run('a', 10), run('b', 10)]));
    expect(started).to.deep.equal(['outer@0', 'inner@0', 'a@50', 'b@60']);
  });

  it('skips a nested waiter that has left', async () => {
    const { run, started } = pooled({ limit: 1, queue: 5 });
    await clock.run(
      run('outer', () => Promise.allSettled([run('a', 10), run('b', 10, { within: 5 }), run('c', 10)])),
    );
    expect(started).to.deep.equal(['outer@0', 'a@0', 'c@10']);
  });

  it('is of no use in another bulkhead, but passes through it', async () => {
    const [first, second] = [pooled({ limit: 1 }), pooled({ limit: 1 })];
    expect(await first.run('a', () => second.run('b', () => first.run('c', () => 'ok')))).to.equal('ok');
    void second.run('holder', 10);
    const { error } = await clock.run(first.run('a', () => second.run('b', 10)));
    expect(error).to.be.instanceOf(BulkheadFullError);
  });

  describe('with the async context', () => {
    let undo: () => void;
    beforeEach(() => (undo = enableAsyncContext()));
    afterEach(() => undo());

    it('goes to one call after another, and stays with the lender in between', async () => {
      const { run, started } = pooled({ limit: 1, queue: 1 });
      void run('outer', async () => {
        await run('a', 10);
        await sleep(10);
        await run('b', 10);
      });
      await clock.run(run('other', 10));
      expect(started).to.deep.equal(['outer@0', 'a@0', 'b@20', 'other@30']);
    });

    it('goes down several levels', async () => {
      const { run, started } = pooled({ limit: 1, queue: 1 });
      const level = (depth: number) =>
        run(`level ${depth}`, () => sleep(10).then(() => depth < 3 && level(depth + 1)));
      void level(1);
      await clock.run(run('other', 10));
      expect(started).to.deep.equal(['level 1@0', 'level 2@10', 'level 3@20', 'other@30']);
    });

    it('comes back past a middle level that has ended', async () => {
      const { run, started } = pooled({ limit: 1, queue: 5 });
      void run('outer', async () => {
        await run('middle', () => void run('inner', 50));
        await run('next', 10);
      });
      await clock.run(run('other', 10));
      expect(started).to.deep.equal(['outer@0', 'middle@0', 'inner@0', 'next@50', 'other@60']);
    });

    it("is not lent to a nested call's retry once the lender has ended", async () => {
      const { run, started } = pooled({ limit: 1, queue: 5 });
      const policy = { attempts: 2, backoff: 20, retryOnResult: () => true };
      await run('outer', () => void run('inner', 5, policy));
      await clock.run(run('other', 100));
      expect(started).to.deep.equal(['outer@0', 'inner@0', 'other@5', 'inner@105']);
    });

    it('keeps nothing of the attempts that have handed it on', async () => {
      const { stdout, stderr } = await runScript(
        `const { bulkhead, retriable } = require('steadycall');
        require('steadycall/node').enableAsyncContext();
        const heaps = [];
        const poll = retriable(async (round) => {
          await null;
          if (round === 10000 || round === 110000) heaps.push((gc(), process.memoryUsage().heapUsed));
          if (round < 110000) void poll(round + 1);
          else console.log(heaps[1] - heaps[0]);
        }, { bulkhead: bulkhead({ limit: 1 }) });
        poll(0);`,
        ['--expose-gc'],
      );
      expect(stderr).to.equal('');
      expect(parseInt(stdout)).to.be.below(1_000_000);
    });
  });

  it('reaches them through a call that has no bulkhead', async () => {
    const { run, started } = pooled({ limit: 1 });
    await clock.run(run('outer', () => retry(() => run('inner', 10), { attempts: 1 })));
    expect(started).to.deep.equal(['outer@0', 'inner@0']);
  });
});
