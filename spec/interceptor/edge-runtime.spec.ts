import { expect } from 'chai';
import { runScript } from '../support/index.js';

describe('a runtime whose process.getBuiltinModule throws, in a process of its own', () => {
  const run = (setUp) =>
    runScript(`${setUp}
      process.getBuiltinModule = () => { throw new Error('A Node.js API is used'); };
      const { Circuit, batch, cache, retriable } = require('steadycall');
      const circuit = new Circuit({ resetAfter: 20 });
      const get = retriable(async (id) => id, { circuit, cache: cache() });
      (async () => {
        await get(0);
        circuit.open();
        const work = (id) => (globalThis.AsyncLocalStorage ? Promise.resolve(id).then(get) : get(id));
        console.log((await batch([1, 2], work)).results.join());
      })();`);

  it('runs caches and batches with the global AsyncLocalStorage, as the Edge runtime has it', async () => {
    const setUp = "globalThis.AsyncLocalStorage = require('node:async_hooks').AsyncLocalStorage;";
    expect(await run(setUp)).to.deep.equal({ code: 0, stdout: '1,2\n', stderr: '' });
  });

  it('runs them with no AsyncLocalStorage at all', async () => {
    expect(await run('')).to.deep.equal({ code: 0, stdout: '1,2\n', stderr: '' });
  });
});
