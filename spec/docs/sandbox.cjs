// Runs the manual's samples. They change settings and listeners for the whole process, so they get a process of their
// own, and each gets a fresh copy of the built package. It reads a list of runs as JSON, and writes what each one did.
const { readFileSync } = require('node:fs');
const { createRequire } = require('node:module');
const { Socket } = require('node:net');
const { dirname, join } = require('node:path');
const { format } = require('node:util');
const { compileFunction } = require('node:vm');
const sinon = require('sinon');

const ROOT = join(__dirname, '../..');
const DIST = join(ROOT, 'dist');
const LONGEST_RUN = 24 * 3_600_000;

// A sample may name any address, and none is to be reached.
Socket.prototype.connect = function refuse() {
  const error = Object.assign(new Error('connect ECONNREFUSED'), { code: 'ECONNREFUSED' });
  process.nextTick(() => this.destroy(error));
  return this;
};

const compiledFiles = new Map();

/** Gives a `require` under which the package starts afresh. Only the compiled code is shared, since that takes longest. */
function freshRequire() {
  const modules = new Map();

  function load(id, requireHere) {
    const isOurs = id.startsWith('steadycall') || id.startsWith('.');
    const path = isOurs ? requireHere.resolve(id) : undefined;
    if (!path?.startsWith(DIST)) return require(id);
    if (modules.has(path)) return modules.get(path).exports;

    if (!compiledFiles.has(path)) {
      const parameters = ['module', 'exports', 'require', '__dirname'];
      compiledFiles.set(path, compileFunction(readFileSync(path, 'utf8'), parameters, { filename: path }));
    }
    const module = { exports: {} };
    modules.set(path, module);
    const requireNext = (next) => load(next, createRequire(path));
    compiledFiles.get(path)(module, module.exports, requireNext, dirname(path));
    return module.exports;
  }

  return (id) => load(id, require);
}

/** Stands in for a function that a sample only declares. */
const answerOk = async () => 'ok';

/** Stands in for an object that a sample only declares: every method of it succeeds. */
const anyObject = () => new Proxy(answerOk, { get: (_, key) => (key === 'then' ? undefined : anyObject()) });

const STAND_INS = {
  function: () => answerOk,
  text: () => 'ok',
  optional: () => undefined,
  object: anyObject,
};

/** Calls an exported function, or each method of an exported class, and starts any stream that it gives. */
async function use(exported, onError) {
  const methods = Object.getOwnPropertyNames(exported.prototype ?? {}).filter(
    (name) => name !== 'constructor',
  );
  const calls = methods.map((name) => () => new exported('https://api.example')[name]('a'));
  if (calls.length === 0) calls.push(() => exported('a'));
  for (const call of calls) {
    try {
      const result = await call();
      await result?.next?.();
    } catch (error) {
      onError(error);
    }
  }
}

async function settle(promise, clock) {
  let isSettled = false;
  const markSettled = () => (isSettled = true);
  promise.then(markSettled, markSettled);
  for (let idleTurns = 0; !isSettled && idleTurns < 1000 && clock.now < LONGEST_RUN;) {
    await new Promise(setImmediate);
    if (isSettled) break;
    if (clock.countTimers() === 0) idleTurns++;
    else await clock.nextAsync();
  }
  if (!isSettled) throw new Error('The sample never ended');
  return promise;
}

async function run({ script, imports, declared, isEveryHostDown }) {
  const report = { printed: [], warnings: [], errors: [], errorsOfExports: [], events: [], requests: [] };
  const clock = sinon.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance', 'Date'] });
  const record = (...args) => {
    const line = format(...args);
    const lines = line.startsWith('steadycall: ') ? report.warnings : report.printed;
    lines.push(line);
  };
  for (const level of ['log', 'info', 'warn', 'error']) sinon.stub(console, level).callsFake(record);
  sinon.stub(globalThis, 'fetch').callsFake(async (input, init) => {
    const { host } = new URL(input.url ?? input, 'https://api.example');
    report.requests.push({ hasSignal: init?.signal instanceof AbortSignal });
    return Response.json({}, { status: isEveryHostDown || host === 'down.example' ? 503 : 200 });
  });
  const recordError = (error) => report.errors.push(String(error?.stack ?? error));
  process.on('unhandledRejection', recordError).on('uncaughtException', recordError);

  const requirePackage = freshRequire();
  function requireInSample(id) {
    if (!(id in imports)) return requirePackage(id);
    const exports = {};
    compileFunction(imports[id], ['exports', 'require'])(exports, requireInSample);
    return exports;
  }
  requireInSample('steadycall').subscribe(({ type }) => report.events.push(type));
  const exports = {};
  const names = ['exports', 'require', ...declared.map(({ name }) => name)];
  const values = [exports, requireInSample, ...declared.map(({ kind }) => STAND_INS[kind]())];
  try {
    await settle(compileFunction(`return (async () => {${script}\n})()`, names)(...values), clock);
    const printedAtTopLevel = report.printed.length;
    for (const exported of Object.values(exports).filter((value) => typeof value === 'function')) {
      await settle(
        use(exported, (error) => report.errorsOfExports.push(String(error))),
        clock,
      );
    }
    report.printed.length = printedAtTopLevel;
  } catch (error) {
    recordError(error);
  }

  process.removeAllListeners('unhandledRejection').removeAllListeners('uncaughtException');
  sinon.restore();
  return report;
}

async function main() {
  const reports = [];
  for (const request of JSON.parse(readFileSync(0, 'utf8'))) reports.push(await run(request));
  // A sample's client may still be trying to connect.
  process.stdout.write(JSON.stringify(reports), () => process.exit());
}

void main();
