import { expect } from 'chai';
import { KeyedThrottling } from '../../../lib/adaptive/quota/keyed-throttling.js';
import { sample } from '../samples.js';

const ANSWERS = {
  '.': sample('success'),
  f: sample('failure'),
  x: sample('throttled'),
  r: sample('throttled', { attempt: 2 }),
  S: sample('success', { attempt: 2 }),
  F: sample('failure', { attempt: 2 }),
};

/** Takes one character for each answer, as in `ANSWERS`. */
function isFoundAfter(answers: string) {
  const keyed = new KeyedThrottling();
  for (const answer of answers) keyed.record(ANSWERS[answer as keyof typeof ANSWERS]);
  return keyed.isFound;
}

const passes = (count: number) => '.'.repeat(count);
const FOUND = '.r'.repeat(14);

describe('throttling of some keys only', () => {
  it('is not found in first attempts alone', () => {
    expect(isFoundAfter('')).to.equal(false);
    expect(isFoundAfter('..x'.repeat(50))).to.equal(false);
  });

  it('takes 14 throttled retries while nothing says that the odds are not even', () => {
    // 13 heads in a row come once in 8,192 times, and 14 less than once in 10,000.
    expect(isFoundAfter('.r'.repeat(13))).to.equal(false);
    expect(isFoundAfter('.r'.repeat(14))).to.equal(true);
  });

  it('takes only two if under 1% of first attempts are throttled', () => {
    // The share starts from 2 in 4, so 196 that pass make it 1%.
    expect(isFoundAfter(`r.${passes(196)}r`)).to.equal(false);
    expect(isFoundAfter(`r.${passes(197)}r`)).to.equal(true);
  });

  it('needs 100 more first attempts to make up for each that is throttled', () => {
    expect(isFoundAfter(`r.x.${passes(295)}r`)).to.equal(false);
    expect(isFoundAfter(`r.x.${passes(296)}r`)).to.equal(true);
  });

  it('leaves out first attempts from before the first throttled retry', () => {
    expect(isFoundAfter(`${passes(300)}r.r`)).to.equal(false);
  });

  it('leaves out attempts that follow a throttled one, as they would in a spent window', () => {
    expect(isFoundAfter('.xr'.repeat(30))).to.equal(false);
    expect(isFoundAfter(`r.${passes(197)}r${'x'.repeat(20)}`)).to.equal(true);
  });

  it('takes an attempt that failed as accepted', () => {
    expect(isFoundAfter('fr'.repeat(14))).to.equal(true);
    expect(isFoundAfter(`${FOUND}F`)).to.equal(false);
  });

  it('starts over when a retry is accepted', () => {
    expect(isFoundAfter(`${FOUND}.`)).to.equal(true);
    expect(isFoundAfter(`${FOUND}S`)).to.equal(false);
    expect(isFoundAfter(`${FOUND}S${'.r'.repeat(13)}`)).to.equal(false);
    expect(isFoundAfter(`${FOUND}S${FOUND}`)).to.equal(true);
  });

  it('starts over when more than 50 in a row are throttled', () => {
    expect(isFoundAfter(`${FOUND}...${'x'.repeat(50)}`)).to.equal(true);
    expect(isFoundAfter(`${FOUND}...${'x'.repeat(51)}`)).to.equal(false);
  });
});
