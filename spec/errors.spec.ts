import { createRequire } from 'node:module';
import { expect } from 'chai';
import * as source from '../lib/index.js';

describe('errors', () => {
  const built = createRequire(__filename)('steadycall');
  const codes = {
    ConfigError: 'STEADYCALL_CONFIG',
    TimeoutError: 'STEADYCALL_TIMEOUT',
    CircuitOpenError: 'STEADYCALL_CIRCUIT_OPEN',
    BulkheadFullError: 'STEADYCALL_BULKHEAD_FULL',
    RetryError: 'STEADYCALL_RETRY',
  };

  for (const [name, code] of Object.entries(codes)) {
    it(`${name} has its name and code, and is recognised across two copies`, () => {
      const error = new source[name]('why');
      expect(error).to.be.instanceOf(Error).and.include({ name, code, message: 'why' });
      expect(error.stack).to.match(new RegExp(`^${name}: why`));
      expect(Object.keys(codes).filter((other) => error instanceof built[other])).to.deep.equal([name]);
      expect(
        [{ name, code }, null, name].some((other) => (other as object) instanceof source[name]),
      ).to.equal(false);
    });
  }

  it('can be subclassed', () => {
    class Slow extends source.TimeoutError {}
    const answers = [
      new Slow() instanceof Slow,
      new Slow() instanceof source.TimeoutError,
      new source.TimeoutError() instanceof Slow,
    ];
    expect(answers).to.deep.equal([true, true, false]);
  });
});
