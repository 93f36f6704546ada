import { expect } from 'chai';
import { EMPTY, NEVER, concat, finalize, map, of, throwError, type Observable } from 'rxjs';
import { bulkhead, retriable } from '../../lib/index.js';
import { useFakeClock } from '../support/index.js';

describe("the teardown of an Observable's source", () => {
  const clock = useFakeClock();
  const broken = throwError(() => new Error('boom'));
  // RxJS's own timers use `setInterval`, which the fake clock leaves alone.
  const later = () => new Promise((resolve) => setTimeout(resolve, 5, 1));

  async function eventsOf(source: () => Observable<unknown>, guard = (method) => method) {
    const events: string[] = [];
    const method = () =>
      source().pipe(
        finalize(() => events.push('teardown')),
        map((value) => value),
      );
    guard(method)().subscribe({
      next: () => events.push('next'),
      error: () => events.push('error'),
      complete: () => events.push('complete'),
    });
    await clock.tick(1000);
    return events;
  }

  const sources = {
    'completes at once': () => of(1, 2),
    'completes later': () => concat(later(), later()),
    'has no value': () => EMPTY,
    'fails after a value': () => concat(later(), broken),
  };
  const policies = {
    'no options': {},
    'a hook and a bulkhead': { onSuccess: () => undefined, bulkhead: bulkhead({ limit: 1 }) },
    idleTimeout: { idleTimeout: 100, onFinally: () => undefined },
  };
  for (const [how, source] of Object.entries(sources)) {
    for (const [name, policy] of Object.entries(policies)) {
      it(`comes after the end, as in RxJS, if the source ${how}, under ${name}`, async () => {
        const guarded = await eventsOf(source, (method) => retriable(method, policy));
        expect(guarded).to.deep.equal(await eventsOf(source));
        expect(guarded.at(-1)).to.equal('teardown');
      });
    }
  }

  it("comes after the end of a fallback's Observable too", async () => {
    const guard = (fallback) => retriable(() => broken, { attempts: 1, fallback });
    expect(await eventsOf(() => of(1), guard)).to.deep.equal(['next', 'complete', 'teardown']);
  });

  it('comes first for a source that a time limit cuts short', async () => {
    const guard = (method) => retriable(method, { idleTimeout: 100 });
    expect(await eventsOf(() => concat(of(1), NEVER), guard)).to.deep.equal(['next', 'teardown', 'error']);
  });
});
