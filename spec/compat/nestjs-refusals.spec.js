import assert from 'node:assert/strict';
import { observe, run } from './support/run.js';
import { addFixtures, copyOfCheckout, install } from './support/sandbox.js';
import { checkout, node, readJson, tsc, versionOf } from './support/tools.js';

describe(`the example's filter, on NestJS ${versionOf('@nestjs/core')}`, () => {
  it('answers 503 with Retry-After for every refusal, and for nothing else', async () => {
    const { dependencies, devDependencies } = readJson(checkout, 'examples/nestjs/package.json');
    const packages = Object.keys({ ...dependencies, ...devDependencies });
    const folder = addFixtures(install(await copyOfCheckout('examples/nestjs'), packages), ['refusals']);
    await run(folder, tsc());
    assert.deepEqual(await observe(folder, [node(), 'refusals/answers.js']), {
      open: [503, '60 min'],
      isolated: [503, '1'],
      full: [503, '1'],
      limited: [503, '10 min'],
      wrapped: [503, '60 min'],
      chosen: [502, null],
      bug: [500, null],
    });
  });
});
