import { runInThisContext } from 'node:vm';
import { expect } from 'chai';
import * as metadata from 'reflect-metadata/no-conflict';
import * as rxjs from 'rxjs';
import sinon from 'sinon';
import ts from 'typescript';
import * as steadycall from '../../lib/index.js';
import { rejection } from '../support/index.js';

const { Circuit, CircuitOpenError, bulkhead, retriable } = steadycall;

/** Compiles and runs `source`, which exports a class `Service` and may use `policy` and `plain`. */
function serviceFrom(source: string, policy: object, options: ts.CompilerOptions) {
  const compilerOptions = { target: ts.ScriptTarget.ES2016, module: ts.ModuleKind.CommonJS, ...options };
  const head = "import { Retriable } from 'steadycall'; import { Observable, Subject, of } from 'rxjs';";
  const { outputText } = ts.transpileModule(head + source, { compilerOptions });
  const around = (method) =>
    function (this: unknown, ...args) {
      return method.apply(this, args);
    };
  const plain = (target, _key, descriptor) =>
    descriptor ? { ...descriptor, value: around(descriptor.value) } : around(target);
  const [exports, modules] = [{ Service: Object }, { steadycall, rxjs }];
  runInThisContext(`(function (exports, require, policy, plain, Reflect) {${outputText}})`)(
    exports,
    (name) => modules[name],
    policy,
    plain,
    metadata,
  );
  return new exports.Service() as Record<string, (...args: unknown[]) => any>; // eslint-disable-line @typescript-eslint/no-explicit-any
}

function openCircuit() {
  const circuit = new Circuit();
  circuit.open();
  return circuit;
}

for (const options of [{}, { experimentalDecorators: true }]) {
  describe(`methods compiled for ES2016 with ${JSON.stringify(options)}`, () => {
    const source = `
      class Base { inherited() {} }
      export class Service extends Base {
        @Retriable(policy) async simple(id) { return id; }
        @Retriable(policy) async patterns({ id } = { id: String(1) }, ...rest) { return id; }
        @Retriable(policy) async counted({ id } = {}) { return arguments.length; }
        @Retriable(policy) async inherited() { return super.inherited(); }
        @Retriable(policy) async *items() { yield 1; }
        @Retriable(policy) tasks() { return [1].map(async (one) => one); }
        @Retriable(policy) task() { return async () => 1; }
        @Retriable(policy) count() { const run = async () => { return 1; }; return 1; }
      }`;

    it('reject a refusal at their first call', async () => {
      const service = serviceFrom(source, { circuit: openCircuit() }, options);
      for (const result of [
        service.simple?.(),
        service.patterns?.(),
        service.counted?.(),
        service.inherited?.(),
        service.items?.().next(),
      ])
        expect(await rejection(result)).to.be.instanceOf(CircuitOpenError);
    });

    it('queue at a bulkhead at their first call', async () => {
      const service = serviceFrom(
        source,
        { attempts: 1, bulkhead: bulkhead({ limit: 1, queue: 1 }) },
        options,
      );
      expect(await Promise.all([service.simple?.(1), service.patterns?.({ id: 2 })])).to.deep.equal([1, 2]);
    });

    it('stay synchronous if they only hold an async function', () => {
      const service = serviceFrom(source, {}, options);
      expect([service.tasks?.().length, typeof service.task?.(), service.count?.()]).to.deep.equal([
        1,
        'function',
        1,
      ]);
    });

    it("are retried as streams under another library's plain decorator", async () => {
      const circuit = new Circuit();
      const flaky = `export class Service {
        runs = 0;
        @Retriable(policy) @plain async *items() { if (++this.runs < 3) throw new Error('boom'); yield this.runs; }
      }`;
      expect(await serviceFrom(flaky, { circuit, backoff: 0 }, options).items?.().next()).to.include({
        value: 3,
      });
      expect(circuit.stats()).to.deep.equal({ successes: 1, failures: 2, rejected: 0 });
    });
  });
}

describe("an async function after other compilers' work", () => {
  for (const source of [
    'function (id) { return __async(this, null, function* () {}); }',
    'function () { return tslib_1.__awaiter(this, arguments, void 0, function* () {}); }',
    '(id) => __async(null, null, function* () {})',
    'function () { var _this = this; return _asyncToGenerator(function* () {})(); }',
    'function () { return (0, _asyncToGenerator2.default)(function* () {})(); }',
    'function () { return _async_to_generator._(function* () {}).call(this); }',
    'function () { return (0,tslib__WEBPACK_IMPORTED_MODULE_0__.__awaiter)(this, void 0, void 0, function* () {}); }',
    'function(e){return t(this,void 0,void 0,(function*(){}))}',
    'e=>t(this,void 0,void 0,function*(){})',
    'function(){var self=this;return __async2(self,null,function*(){})}',
  ]) {
    it(`is known in ${source}`, async () => {
      const load = retriable(runInThisContext(`(${source})`) as () => unknown, { circuit: openCircuit() });
      expect(await rejection(load())).to.be.instanceOf(CircuitOpenError);
    });
  }

  it('is known as a stream by a helper that the bundler has numbered', async () => {
    const source = '(function () { return __asyncGenerator$1(this, arguments, function* () {}); })';
    const items = retriable(runInThisContext(source) as () => AsyncGenerator, { circuit: openCircuit() });
    expect(await rejection(items().next())).to.be.instanceOf(CircuitOpenError);
  });

  for (const helper of ['my__async', '__asyncish', 'my__asyncGenerator', '__asyncGeneratorOf']) {
    it(`is not seen in a call of ${helper}`, () => {
      const source = `(function () { return ${helper}(this); })`;
      expect(retriable(runInThisContext(source) as () => unknown, { circuit: openCircuit() })).to.throw(
        CircuitOpenError,
      );
    });
  }
});

describe('what legacy decorators can see of a declaration', () => {
  const options = {
    target: ts.ScriptTarget.ES2022,
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
  };
  const source = `export class Service {
    @Retriable(policy) @plain async promise() {}
    @Retriable(policy) @plain async *stream() {}
    @Retriable(policy) observable(): Observable<number> { return of(1); }
    @Retriable(policy) subject(subject): Observable<number> { return subject; }
  }`;

  it('sends a refusal the right way at the first call', async () => {
    const circuit = openCircuit();
    const service = serviceFrom(source, { circuit }, options);
    for (const result of [
      service.promise?.(),
      service.stream?.().next(),
      rxjs.firstValueFrom(service.observable?.()),
    ])
      expect(await rejection(result)).to.be.instanceOf(CircuitOpenError);
    expect(circuit.stats().rejected).to.equal(3);
  });

  it('lets an Observable queue at its first call', async () => {
    const service = serviceFrom(source, { attempts: 1, bulkhead: bulkhead({ limit: 1, queue: 1 }) }, options);
    expect(
      await Promise.all([service.promise?.(), rxjs.firstValueFrom(service.observable?.())]),
    ).to.deep.equal([undefined, 1]);
  });

  it('still lets a Subject through', () => {
    sinon.stub(console, 'warn');
    const [service, subject] = [
      serviceFrom(source, { bulkhead: bulkhead({ limit: 1 }) }, options),
      new rxjs.Subject(),
    ];
    expect([service.subject?.(subject), service.subject?.(subject)]).to.have.members([subject, subject]);
  });
});
