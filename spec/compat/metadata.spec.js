import assert from 'node:assert/strict';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { compile } from './support/compilers.js';
import { observe } from './support/run.js';
import { project } from './support/sandbox.js';
import { installed, node } from './support/tools.js';

describe("the app's reflect-metadata", () => {
  const service = '../out/metadata/service.js';
  const policy = { result: 2, attempts: 2, failures: 1 };
  const bare = { ...policy, globalReflect: false, marks: [], promiseMethod: 'throws' };
  const seen = {
    ...policy,
    globalReflect: true,
    marks: ['above', 'between', 'below'],
    promiseMethod: 'rejects',
  };
  const copies = {
    'a 0.1 copy': 'copy-0.1',
    'a 0.2 copy': 'copy-0.2',
    'the copy that we use': 'reflect-metadata',
  };

  let folder;
  const load = (...modules) => observe(folder, [node(), 'metadata/print.js', ...modules]);

  before(async () => {
    folder = project(['metadata']);
    cpSync(installed('reflect-metadata01'), join(folder, 'node_modules/copy-0.1'), { recursive: true });
    cpSync(installed('reflect-metadata'), join(folder, 'node_modules/copy-0.2'), { recursive: true });
    await compile(folder, ['metadata/service.ts'], {
      experimentalDecorators: true,
      emitDecoratorMetadata: true,
    });
  });

  it('may be absent, and the global Reflect is then left alone', async () => {
    assert.deepEqual(await load('steadycall'), bare);
  });

  for (const [name, copy] of Object.entries(copies)) {
    it(`may be ${name}, loaded before ours`, async () => {
      assert.deepEqual(await load(copy, 'steadycall'), seen);
    });

    it(`may be ${name}, loaded after ours`, async () => {
      assert.deepEqual(await load('steadycall', copy), seen);
    });

    it(`may be ${name}, loaded after a class was decorated`, async () => {
      assert.deepEqual(await load(service, copy), { ...bare, globalReflect: true });
    });
  }
});
