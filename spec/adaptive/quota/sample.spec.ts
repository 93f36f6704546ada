import { expect } from 'chai';
import { stepFor } from '../../../lib/adaptive/sample.js';

describe('the step by which one answer moves a rate', () => {
  const step = (perSecond: number, delay = 0) => stepFor(perSecond / 1000, delay) * 1000;

  it('is a call a second', () => {
    expect([8, 9, Infinity].map((rate) => step(rate))).to.eql([1, 1, 1]);
  });

  it('is at most an eighth of the rate', () => {
    expect([7, 4, 1].map((rate) => step(rate))).to.eql([7 / 8, 1 / 2, 1 / 8]);
  });

  it('shrinks in proportion to a delay of over a second', () => {
    expect([500, 1000, 2000, 4000].map((delay) => step(100, delay))).to.eql([1, 1, 1 / 2, 1 / 4]);
  });
});
