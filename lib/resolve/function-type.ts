// What a function's source shows of its result, for when the function cannot be run to find out.
import { field } from '../classify/inspect.js';
import type { ObservableHint } from '../results/history.js';
import { codeOf } from './function-source.js';

// The head of a function, any variables that the compiler made for `this`, `super` and `arguments`, and the start of the
// call that the function returns. The groups are the name of the called function's module, and its own name.
const FIRST_CALL =
  /^[^(=]*(?:\([^()]*\))?\s*(?:=>\s*)?(?:\{\s*(?:(?:var|const) (?:_|arguments_|\w+=this)[^;]*;\s*)*return\s*)?(?:\(0, ?)?(?:new )?(?:(\w+)\.(?!_\W|default\b))?([\w$]+)(?:\._|\.default)?\)?\(/;
const SEARCHED_FOR_FIRST_CALL = 2000;

// For an old target, a compiler turns `async` into a plain function whose whole body is one call of a helper. These are
// the helpers of tsc, esbuild, Babel and swc.
const ASYNC_HELPER = /^(__awaiter|__async|_asyncToGenerator|_async_to_generator)[$\d]*$/;
const ASYNC_GENERATOR_HELPER = /^(__asyncGenerator|_wrapAsyncGenerator|_wrap_async_generator)[$\d]*$/;
// Once minified, the helper of tsc is still known by its arguments.
const MINIFIED_ASYNC_ARGUMENTS = /^(this|void 0),[^()]+,void 0,\(?function\*/;

// A call of a function that has the name of an RxJS factory, where its result may be returned, or of an RxJS operator in
// `pipe()`. The first group is the name of the function's module. RxJS's timers begin with a number, which tells them
// from the many helpers that time a piece of work.
const FACTORY_CALL =
  /(?:\breturn|=>|,)\s*(?:new |\(0, ?)?(?:(\w+)\.)?(?:(?:defer|Observable|of|throwError)\)?\(|(?:timer|interval)\)?\((\s*\d)?)/g;
const OPERATOR_CALL =
  /\.pipe\(\s*(?:\(0, ?)?(?:(\w+)\.)?(?:\w*[Mm]ap|tap|catchError|filter|take|timeout)\)?\(/g;
const FACTORY_NAME = /^(defer|Observable|of|throwError|timer|interval)$/;
const SUBSCRIPTION = /ValueFrom|toPromise|\.subscribe\(/;

// The names that people and compilers give to RxJS's modules. Vitest numbers modules, and so hides which module it is.
const RXJS_MODULE = /^(_|import_)?([Rr]x(js|JS)?|operators)(\d*$|_)/;
const UNKNOWN_MODULE = /_import_/;

interface FirstCall {
  readonly module: string | undefined;
  readonly name: string;
  /** The code from the call's arguments on. */
  readonly rest: string;
}

function firstCallIn(code: string): FirstCall {
  const [head = '', module, name = ''] = FIRST_CALL.exec(code.slice(0, SEARCHED_FOR_FIRST_CALL)) ?? [];
  return { module, name, rest: code.slice(head.length) };
}

/** The name of the constructor that a function had as it was written, such as `'AsyncFunction'`, unless it is plain. */
export function typeOf(fn: unknown): unknown {
  const native = field(fn, Symbol.toStringTag as never);
  if (native !== undefined || typeof fn !== 'function') return native;
  const { name, rest } = firstCallIn(codeOf(fn));
  if (ASYNC_GENERATOR_HELPER.test(name)) return 'AsyncGeneratorFunction';
  return ASYNC_HELPER.test(name) || MINIFIED_ASYNC_ARGUMENTS.test(rest) ? 'AsyncFunction' : undefined;
}

function isRxJs(module: string | undefined): boolean {
  return module !== undefined && RXJS_MODULE.test(module);
}

function mayBeRxJs(module: string | undefined): boolean {
  return module === undefined || isRxJs(module) || UNKNOWN_MODULE.test(module);
}

function mayMakeObservable([call, module, firstDigit]: RegExpMatchArray): boolean {
  const isTimer = /timer|interval/.test(call);
  return isRxJs(module) || (mayBeRxJs(module) && (!isTimer || firstDigit !== undefined));
}

/** Gives nothing unless a plain function seems to return an Observable. */
export function observableHintIn(fn: unknown): ObservableHint | undefined {
  const code = codeOf(fn);
  const firstCall = firstCallIn(code);
  const isWholeBody = FACTORY_NAME.test(firstCall.name) && mayBeRxJs(firstCall.module);
  const subscribes = SUBSCRIPTION.test(code);
  // Inside `defer()`, a function may well subscribe to some other Observable.
  if (subscribes && !isWholeBody) return undefined;

  const factoryCalls = [...code.matchAll(FACTORY_CALL)].filter(mayMakeObservable);
  const calls = [...factoryCalls, ...code.matchAll(OPERATOR_CALL)];
  if (calls.length === 0) return undefined;
  const namesRxJs = calls.some(([, module]) => isRxJs(module));
  return { isWholeBody, isCertain: namesRxJs && !subscribes };
}
