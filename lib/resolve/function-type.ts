// For an old target, a compiler turns `async` into a plain function whose whole body is one call of a helper.
import { field } from '../classify/inspect.js';

// The head of a function, any variables that the compiler made for `this`, `super` and `arguments`, and the start of that call.
const HEAD =
  /^[^(=]*(?:\([^()]*\))?\s*(?:=>\s*)?(?:\{\s*(?:(?:var|const) (?:_|arguments_|\w+=this)[^;]*;\s*)*return\s*)?(?:\(0, ?)?(?:new )?(?:\w+\.(?=__)|\w*(?:[Rr]x|_import_)\w*\.)?([\w$]+)(?:\._|\.default)?\)?\(/;

// The helpers of tsc, esbuild, Babel and swc.
const ASYNC = /^(__awaiter|__async|_asyncToGenerator|_async_to_generator)[$\d]*$/;
const ASYNC_GENERATOR = /^(__asyncGenerator|_wrapAsyncGenerator|_wrap_async_generator)[$\d]*$/;

// RxJS's ways to make an Observable that starts nothing until it is subscribed to.
const OBSERVABLE = /^(defer|Observable|of|throwError|timer|interval)$/;

// Once minified, tsc's is still known by its arguments.
const MINIFIED_ASYNC = /^(this|void 0),[^()]+,void 0,\(?function\*/;

/**
 * The name of the constructor that a function had as it was written, such as `'AsyncFunction'`, unless it is plain.
 * It is `'Observable'` for one that does nothing but make that.
 */
export function typeOf(fn: unknown): unknown {
  const native = field(fn, Symbol.toStringTag as never);
  if (native !== undefined || typeof fn !== 'function') return native;
  const source = Function.prototype.toString.call(fn).slice(0, 2000);
  const [head = '', helper = ''] = HEAD.exec(source) ?? [];
  if (ASYNC_GENERATOR.test(helper)) return 'AsyncGeneratorFunction';
  if (OBSERVABLE.test(helper)) return 'Observable';
  return ASYNC.test(helper) || MINIFIED_ASYNC.test(source.slice(head.length)) ? 'AsyncFunction' : undefined;
}

const MAKES_OBSERVABLE =
  /(?:\breturn|=>|,)\s*(?:new |\(0, ?)?(?:\w*(?:[Rr]x|_import_)\w*\.)?(?:defer|Observable|of|throwError)\)?\(|\.pipe\(\s*(?:\(0, ?)?(?:\w+\.)?(?:\w*[Mm]ap|tap|catchError|filter|take|timeout)\)?\(/;

/** Whether it makes an Observable among other things, and does not subscribe to one. */
export function seemsToReturnObservable(fn: unknown): boolean {
  const source = Function.prototype.toString.call(fn);
  return MAKES_OBSERVABLE.test(source) && !/ValueFrom|toPromise|\.subscribe\(/.test(source);
}
