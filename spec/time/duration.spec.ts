import { expect } from 'chai';
import { explain } from '../../lib/index.js';
import { expectRefused } from '../support/index.js';

describe('durations', () => {
  const msOf = (duration) => explain({ backoff: duration }).waits[0]?.max;

  it('are read as people type them', () => {
    const typed = {
      '250ms': 250,
      '1.5 s': 1500,
      '2 Minutes': 120_000,
      '1m30s': 90_000,
      '1h': 3_600_000,
      '5 S': 5000,
      ' 2min ': 120_000,
      '1 hour': 3_600_000,
      '.5s': 500,
      '1h 30m': 5_400_000,
      '1 hour, 30 mins': 5_400_000,
      '1.1s': 1100,
      '0s': 0,
      '2 days': 172_800_000,
      '3\u00a0sec\r\n': 3000,
      '10 milliseconds': 10,
      '2hrs 5 seconds 7msec': 7_205_007,
    };
    for (const [text, ms] of Object.entries(typed))
      expect([text, msOf(text), msOf(text)]).to.deep.equal([text, ms, ms]);
  });

  it('stay right past the number that is remembered', () => {
    for (let seconds = 0; seconds < 250; seconds++) expect(msOf(`${seconds}s`)).to.equal(seconds * 1000);
  });

  it('are refused when ambiguous, with the cause', () => {
    const refused = [
      ['500', "add a unit, as in '500ms' or '500s'"],
      ['1m30', "add a unit, as in '30ms' or '30s'"],
      ['1,500ms', 'a comma is ambiguous'],
      ['', 'it is blank'],
      ['-5s', 'never negative'],
      ['5 months', 'the units are ms, s, m, h and d'],
      ['30s 1m', 'the largest first'],
      ['1s 1s', 'each unit once'],
      ['1 500ms', 'add a unit'],
      ['soon', 'give a number and a unit'],
      ['5s!', 'give a number and a unit'],
      ['1s'.repeat(1e6), 'at most 100 characters'],
      ['999999999999 days', 'below 2^53'],
      ...[-1, NaN, Infinity, 2 ** 53, true, 5n].map((value) => [value, 'give milliseconds']),
    ];
    for (const [duration, cause] of refused)
      expectRefused(() => msOf(duration), 'explain(): backoff cannot be', String(cause));
  });

  it('may be Infinity, but not 0, as a limit', () => {
    expect(explain({ timeout: Infinity, within: Infinity }).worstCase).to.equal(Infinity);
    expectRefused(
      () => explain({ timeout: 0 }),
      'timeout cannot be 0; give more than 0, or null for no limit',
    );
  });

  it('are written in a fitting unit', () => {
    const written = [0.25, 12.4, 999, 1000, 119_500, 120_000, 7_200_000].map((within) =>
      String(explain({ within })).split(' ').at(-1),
    );
    expect(written).to.deep.equal(['0.3ms', '12ms', '999ms', '1s', '119.5s', '2m', '2h']);
  });
});
