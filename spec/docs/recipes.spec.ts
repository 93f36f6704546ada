import { expect } from 'chai';
import { rejection } from '../support/index.js';
import { runRecipe } from './manual.js';

describe('the recipes', function () {
  this.timeout(60_000);

  const printed = {
    'batch-under-quota': '120 of 120 delivered',
    'llm-with-second-model': [
      'hello: Hello from large',
      'busy: Hello from small',
      'stall: Hello from [TimeoutError]',
      'cut: Hello from [TypeError]',
      '40 of 40 more answered, 0 throttled',
    ].join('\n'),
    'cache-through-outage': '500 calls, 1 request\ntea: 3.5\ntea: 3.5\nmilk: Error: HTTP 503',
    'wrap-an-sdk': 'cus_7 after 2 requests; the circuit is closed',
    'write-that-may-finish': 'placed, Error: HTTP 503; 2 requests',
    'settings-from-env': '2 attempts of up to 5s; a wait of 0–200ms; at most 10.2s',
  };
  for (const [name, text] of Object.entries(printed)) {
    it(`${name} tells its story`, async () => {
      expect(await runRecipe(name)).to.equal(`${text}\n`);
    });
  }

  it('settings-from-env takes its variables, and refuses an ambiguous one', async () => {
    expect(await runRecipe('settings-from-env', { PAY_ATTEMPTS: '5', PAY_TIMEOUT: '2s' })).to.match(
      /^5 attempts of up to 2s/,
    );
    expect((await rejection(runRecipe('settings-from-env', { PAY_TIMEOUT: '500' }))).stderr).to.include(
      'PAY_TIMEOUT cannot be',
    );
  });
});
