export { enableAsyncContext } from './async-context.js';
export { ExitCode } from './exit-code.js';
export { reportUnhandled, type ReportUnhandledOptions } from './report-unhandled.js';
