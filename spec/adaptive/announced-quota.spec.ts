import { expect } from 'chai';
import fc from 'fast-check';
import sinon from 'sinon';
import { announcementIn } from '../../lib/classify/quota/announcement.js';
import { AnnouncedQuota } from '../../lib/gates/adaptive/quota/announced-quota.js';
import { errorWith } from '../support/index.js';

const at = (time) => ({ now: () => time });

const end = (quota, mark, answer, clock) =>
  quota.end(mark, { answer, announcement: announcementIn(answer) }, clock);

const left = (remaining, reset = 30, headers = {}) => ({
  status: 200,
  headers: { ratelimit: `limit=10, remaining=${remaining}, reset=${reset}`, ...headers },
});

function after(...answers: unknown[]) {
  const quota = new AnnouncedQuota();
  for (const answer of answers) end(quota, quota.start(0), answer, at(0));
  return quota;
}

/** Starts all the attempts that may go at `time`, up to 100. */
function drain(quota, time) {
  const marks: ReturnType<AnnouncedQuota['start']>[] = [];
  while (marks.length < 100 && quota.waitFor(time) === 0) marks.push(quota.start(time));
  return marks;
}

describe('AnnouncedQuota', () => {
  it('holds nothing back without an announcement', () => {
    expect(drain(after(undefined, 'text', { id: 1 }, new Response(), new Error()), 0)).to.have.length(100);
  });

  it('lets go as many as remain, and then names the time of the reset', () => {
    const quota = after(left(3));
    const marks = drain(quota, 0);
    marks.forEach((mark, i) => end(quota, mark, left(i), at(100)));

    expect([marks.length, quota.waitFor(100)]).to.deep.equal([3, 29_900]);
  });

  it('names no long wait while those in flight may have been counted', () => {
    const quota = new AnnouncedQuota();
    const [first, ...rest] = Array.from({ length: 6 }, () => quota.start(0));
    end(quota, first, left(4), at(10));
    expect(quota.waitFor(10)).to.be.within(1, 250);

    rest.forEach((mark, i) => end(quota, mark, left(9 - i), at(20)));
    expect(drain(quota, 20)).to.have.length(4);
  });

  it('sends one attempt ahead after a reset, and takes no late answer of the old window for its answer', () => {
    const quota = after(left(1));
    const late = quota.start(29_000);
    const probes = drain(quota, 30_000);
    end(quota, probes[0], left(5), at(30_010));
    end(quota, late, left(0, 1), at(30_020));

    expect([probes.length, drain(quota, 30_020).length]).to.deep.equal([1, 5]);
  });

  it('does not wait long for that attempt, or for ever for any', () => {
    const quota = after(left(0));

    expect([30_000, 31_000, 59_000, 60_000].map((time) => drain(quota, time).length)).to.deep.equal([
      1, 9, 0, 100,
    ]);
  });

  it('forgets a quota that is no longer announced', () => {
    const quota = after(left(0));
    end(quota, quota.start(30_000), { id: 1 }, at(30_010));

    expect(drain(quota, 30_010)).to.have.length(100);
  });

  it('counts a result that hides its headers, but no failure and no cached answer', () => {
    const uncounted = [errorWith({ code: 'ECONNREFUSED' }), { status: 502 }, left(0, 30, { age: '5' })];

    expect(drain(after(left(3), { id: 1 }, ...uncounted), 0)).to.have.length(2);
  });

  it('keeps to the tightest of several quotas', () => {
    expect(after({ headers: { ratelimit: 'a;r=0;t=1, b;r=0;t=60, c;r=9;t=900' } }).waitFor(0)).to.equal(
      60_000,
    );
  });

  it('stands aside for a method that serves several hosts, models or tenants', () => {
    const from = (url, remaining) => ({ ...left(remaining), url });
    const model = (limit, remaining) => ({
      headers: {
        'x-ratelimit-limit-requests': limit,
        'x-ratelimit-remaining-requests': remaining,
        'x-ratelimit-reset-requests': '1m',
      },
    });
    const of = (pk, r) => ({ headers: { ratelimit: `a;r=${r};t=30;pk=:${pk}:` } });

    expect(after(from('https://a.test/1', 1), from('https://a.test/2', 0)).waitFor(0)).to.equal(30_000);
    expect(after({ headers: {}, url: 'https://b.test/' }, from('https://a.test/', 0)).waitFor(0)).to.equal(0);
    expect(after(model(500, 9), model(60, 0)).waitFor(0)).to.equal(0);
    expect(after(left(2), left(8), left(1), left(0)).waitFor(0)).to.equal(0);
    expect(after(of('YQ==', 5), of('Yg==', 0)).waitFor(0)).to.equal(0);
  });

  it('tells an old answer from a server whose clock is slow', () => {
    const date = { date: new Date(Date.now() - 3_600_000).toUTCString() };

    expect(after(left(0, 30, date), left(0, 30, date)).waitFor(0)).to.equal(0);
    expect(after(left(1, 30, date), left(0, 30, date)).waitFor(0)).to.equal(30_000);
  });

  it('leaves out a window that may have ended before its answer came', () => {
    const quota = new AnnouncedQuota();
    end(quota, quota.start(0), left(0, 1), at(5000));

    expect(quota.waitFor(5000)).to.equal(0);
  });

  it('waits for one request of a bucket, and not until it is full', () => {
    const headers = {
      'x-ratelimit-limit-requests': '60',
      'x-ratelimit-remaining-requests': '0',
      'x-ratelimit-reset-requests': '1m0s',
    };

    expect(after({ headers }).waitFor(0)).to.equal(1000);
    expect(drain(after({ headers }), 5000)).to.have.length(5);
    expect(drain(after({ headers }), 60_000)).to.have.length(100);
  });

  it('stops guessing that a reset was rounded up once that has proved wrong', () => {
    const clock = sinon.useFakeTimers({ now: 2e12, toFake: ['Date'] });
    const express = (remaining, status = 200) => ({
      status,
      headers: {
        date: new Date().toUTCString(),
        'x-powered-by': 'Express',
        'x-ratelimit-limit': '1',
        'x-ratelimit-remaining': remaining,
        'x-ratelimit-reset': String(Math.floor(Date.now() / 3000) * 3 + 3),
      },
    });
    clock.tick(1000);
    const quota = after(express('0'));
    expect(quota.waitFor(0)).to.equal(2000);

    clock.tick(2000);
    end(quota, quota.start(2000), express('0', 429), at(2000));
    clock.tick(1000);
    end(quota, quota.start(3000), express('0'), at(3000));
    expect(quota.waitFor(3000)).to.equal(3000);
  });
});

/** Sends `count` attempts in simulated time. Each takes up to `jitter` ms to arrive, and as long to come back. */
function simulate(server, count, workers, jitter, random) {
  const quota = new AnnouncedQuota();
  const events: { at: number; run: (time: number) => void }[] = [];
  let [time, unsent, inFlight, answered, throttled] = [0, count, 0, 0, 0];
  while (unsent + inFlight > 0) {
    // It starts slowly, as the adaptive limit does.
    const mayGo = () => unsent > 0 && inFlight < Math.min(workers, answered + 1);
    while (mayGo() && quota.waitFor(time) === 0) {
      const mark = quota.start(time);
      unsent--;
      inFlight++;
      const arrive = (arrival) => {
        const answer = server(arrival);
        const comeBack = (back) => {
          end(quota, mark, answer, at(back));
          inFlight--;
          answered++;
          if (answer.status === 429) [throttled, unsent] = [throttled + 1, unsent + 1];
        };
        events.push({ at: arrival + random() * jitter, run: comeBack });
      };
      events.push({ at: time + random() * jitter, run: arrive });
    }
    events.sort((a, b) => a.at - b.at);
    const wake = mayGo() ? time + Math.ceil(quota.waitFor(time)) : Infinity;
    time = Math.min(wake, events[0]?.at ?? Infinity);
    if (events[0]?.at === time) events.shift()?.run(time);
  }
  return { time, throttled };
}

describe('AnnouncedQuota against simulated servers, with answers out of order', () => {
  const servers = {
    'a window that opens at the first request'(limit, per) {
      let [end, used] = [0, 0];
      return (time) => {
        if (time >= end) [end, used] = [time + per, 0];
        const ratelimit = `limit=${limit}, remaining=${Math.max(0, limit - ++used)}, reset=${Math.ceil((end - time) / 1000)}`;
        return { status: used > limit ? 429 : 200, headers: { ratelimit } };
      };
    },
    'a sliding window'(limit, per) {
      let ends: number[] = [];
      return (time) => {
        ends = ends.filter((end) => end > time);
        const status = ends.length < limit && ends.push(time + per) ? 200 : 429;
        const reset = Math.ceil((Number(ends[0]) - time) / 1000);
        return {
          status,
          headers: { ratelimit: `limit=${limit}, remaining=${limit - ends.length}, reset=${reset}` },
        };
      };
    },
    'a bucket of requests': (limit, per) => bucket('requests', 1, limit, per),
    'a bucket of tokens': (limit, per) => bucket('tokens', 700, limit * 700, per),
  };

  function bucket(unit, cost, limit, per) {
    let [level, at] = [limit, 0];
    return (time) => {
      [level, at] = [Math.min(limit, level + ((time - at) * limit) / per), time];
      const status = level >= cost ? 200 : 429;
      if (status === 200) level -= cost;
      const headers = {
        [`x-ratelimit-limit-${unit}`]: limit,
        [`x-ratelimit-remaining-${unit}`]: Math.floor(level),
        [`x-ratelimit-reset-${unit}`]: `${Math.ceil(((limit - level) * per) / limit)}ms`,
      };
      return { status, headers };
    };
  }

  for (const [name, server] of Object.entries(servers)) {
    it(`is never throttled by ${name}, and takes at most 1.2 times the least time`, () => {
      const sizes = [fc.integer({ min: 5, max: 60 }), fc.constantFrom(2000, 10_000, 60_000)] as const;
      const traffic = [fc.integer({ min: 10, max: 200 }), fc.integer({ min: 1, max: 30 }), fc.nat()] as const;

      fc.assert(
        fc.property(...sizes, ...traffic, (limit, per, workers, jitter, seed) => {
          const random = () => (seed = (seed * 48_271 + 1) % 2_147_483_647) / 2_147_483_647;
          const { time, throttled } = simulate(server(limit, per), 6 * limit, workers, jitter, random);
          expect(throttled).to.equal(0);
          expect(time).to.be.within(5 * per, 1.2 * 5 * per);
        }),
        { seed: 1, numRuns: 50 },
      );
    });
  }
});
