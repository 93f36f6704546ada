// One scene, second by second, with the lines that the policy logs.
import { adaptive } from './contenders.mjs';
import { simulate } from './simulate.mjs';

const COLUMNS = ['sent', 'ok', 'refused', 'failed', 'timeout', 'in flight', 'new', 'done', 'lost', 'waiting'];
// Lines about one call would bury the rest.
export const ABOUT_ONE_CALL = /attempt \S+ failed|gave up after/;

function columnOf({ answer, isFailure }) {
  if (answer === 'ok' || answer === 'timeout') return answer;
  return isFailure ? 'failed' : 'refused';
}

const line = (first, cells) => first.padStart(6) + cells.map((cell) => String(cell).padStart(10)).join('');

export async function printTrace(scene) {
  const seconds = [];
  const at = (time) =>
    (seconds[Math.floor(time / 1000)] ??= {
      ...Object.fromEntries(COLUMNS.map((name) => [name, 0])),
      log: [],
    });
  const shown = new Set();
  function warn(text) {
    const time = performance.now();
    const kind = ABOUT_ONE_CALL.test(text) && text.replace(/\d+(?=\/|\.?\d*m?s\b| attempt)|\d+\.\d+/g, '');
    if (kind && shown.has(kind)) return;
    shown.add(kind);
    at(time).log.push(`${(time / 1000).toFixed(3)} s: ${text}${kind ? ' (and no more like it)' : ''}`);
  }

  const { requests, main, beside } = await simulate(scene, adaptive, { logger: { warn } });
  for (const request of requests) {
    at(request.sent).sent++;
    at(request.ended)[columnOf(request)]++;
  }
  for (const { began, ended, ok } of [...main, ...beside]) {
    at(began).new++;
    if (ended !== undefined) at(ended)[ok ? 'done' : 'lost']++;
  }

  console.log('Requests, and then calls. Seconds in which nothing happens are left out.\n');
  console.log(line('second', COLUMNS));
  let [inFlight, open] = [0, 0];
  seconds.forEach((row, second) => {
    inFlight += row.sent - row.ok - row.refused - row.failed - row.timeout;
    open += row.new - row.done - row.lost;
    const cells = { ...row, 'in flight': inFlight, waiting: open - inFlight };
    console.log(
      line(
        String(second),
        COLUMNS.map((name) => cells[name] || '.'),
      ),
    );
    for (const text of row.log) console.log(`        ${text}`);
  });
  console.log();
}
