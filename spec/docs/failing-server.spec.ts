import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { relative } from 'node:path';
import { compileFunction } from 'node:vm';
import { expect } from 'chai';
import sinon from 'sinon';
import ts from 'typescript';
import * as steadycall from '../../lib/index.js';
import { skipWaits } from '../../lib/testing/index.js';
import { root, samples } from './manual.js';

/** Runs a sample, and gives the classes and functions that it exports. */
async function load(code: string, fetch) {
  const compilerOptions = { target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.CommonJS };
  const { outputText } = ts.transpileModule(code, { compilerOptions });
  const exports = {};
  const run = compileFunction(`return (async () => {${outputText}})()`, ['exports', 'require', 'fetch']);
  await Promise.allSettled([
    run(exports, (name) => (name === 'steadycall' ? steadycall : import(name)), fetch),
  ]);
  return Object.values<any>(exports).filter((value) => typeof value === 'function'); // eslint-disable-line @typescript-eslint/no-explicit-any
}

/** Calls a function, or each method of a class, and starts any stream that it gives. */
async function use(exported) {
  const names = Object.getOwnPropertyNames(exported.prototype ?? {}).filter((name) => name !== 'constructor');
  const calls =
    names.length > 0
      ? names.map((name) => () => new exported('http://localhost')[name]('a'))
      : [() => exported('a')];
  for (const call of calls) {
    await Promise.allSettled([
      Promise.resolve()
        .then(call)
        .then((result) => result?.next?.()),
    ]);
  }
}

describe('a sample that calls a service', () => {
  let requests: number;
  const server = createServer((_request, response) => {
    requests++;
    response.writeHead(503, { connection: 'close' }).end('0');
  });
  before(() => once(server.listen(0, '127.0.0.1'), 'listening'));
  after(() => void server.close());

  const calling = [...samples].filter(([, code]) => /\bfetch\(/.test(code));

  it('is found', () => expect(calling.length).to.be.above(3));

  for (const [name, code] of calling) {
    it(`takes no 503 for a success: ${relative(root, name)}`, async () => {
      requests = 0;
      skipWaits();
      const listener = sinon.spy();
      const unsubscribe = steadycall.subscribe(listener);
      // Whatever address a sample names, its request goes to this server.
      const toServer = (_url, options) =>
        fetch(`http://127.0.0.1:${(server.address() as AddressInfo).port}`, options);
      for (const exported of await load(code, toServer)) await use(exported);
      unsubscribe();
      const endings = listener.args.map(([{ type }]) => type);
      expect(endings).to.include('give-up').and.not.include('success');
      expect(requests).to.be.above(0);
    });
  }
});
