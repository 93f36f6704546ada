import { expect } from 'chai';
import { BulkheadFullError, bulkhead, retry } from '../../lib/index.js';
import { never, rejection } from '../support/index.js';

describe('the stack of a refusal', () => {
  function refused() {
    const policy = { bulkhead: bulkhead({ limit: 1 }), attempts: 1 };
    void retry(async () => never(), policy);
    return retry(async () => 'ok', policy);
  }

  /** A refusal while `Error[name]` is as `descriptor` says, or missing, and what that property is afterwards. */
  async function refusalWith(name, descriptor?) {
    const original = Object.getOwnPropertyDescriptor(Error, name) as PropertyDescriptor;
    try {
      if (descriptor) Object.defineProperty(Error, name, descriptor);
      else Reflect.deleteProperty(Error, name);
      return { error: await rejection(refused()), after: Error[name], exists: name in Error };
    } finally {
      Object.defineProperty(Error, name, original);
    }
  }

  it('leads to whoever awaits the call', async () => {
    async function placeOrder() {
      await refused();
    }
    expect((await rejection(placeOrder())).stack)
      .to.include('placeOrder')
      .and.not.include('addStack');
  });

  it('leaves Error.stackTraceLimit as it was', async () => {
    expect((await refusalWith('stackTraceLimit', { value: 7 })).after).to.equal(7);
  });

  it('makes no Error.stackTraceLimit where there is none', async () => {
    const { error, exists } = await refusalWith('stackTraceLimit');
    expect([error instanceof BulkheadFullError, exists]).to.deep.equal([true, false]);
  });

  it('does not mind an Error.stackTraceLimit that is read-only', async () => {
    const { error } = await refusalWith('stackTraceLimit', { writable: false });
    expect(error).to.be.instanceOf(BulkheadFullError);
  });

  it('has no frames where there is no Error.captureStackTrace to add them', async () => {
    const { error } = await refusalWith('captureStackTrace');
    expect(error).to.be.instanceOf(BulkheadFullError);
    expect(error.stack).not.to.match(/\n\s+at /);
  });
});
