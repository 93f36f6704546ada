// Sends each row of a CSV file to an API that allows 50 requests a second, and goes down for 3 s on the way.
// Give it a file with an `email` column, or it makes one. What is left, after Ctrl-C too, goes to a file to give it next.
// This keeps every result in memory. For a file of any size, see resumable-import.ts, which resumes from a checkpoint.
import { createReadStream, createWriteStream, mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { SingleBar } from 'cli-progress';
import { parse } from 'csv-parse';
import { stringify } from 'csv-stringify';
import { BatchError, adaptivePolicy, batch, fetchOrThrow, retriable } from 'steadycall';
import { fakeContacts, withFakeApi } from './fake-api.js';

type Row = Record<string, string>;

const send = retriable(async (url: string, { error: _, ...row }: Row) => {
  const response = await fetchOrThrow(url, { method: 'PUT', body: JSON.stringify(row) });
  await response.text();
}, adaptivePolicy());

function rowsOf(file: string): AsyncIterable<Row> {
  const rows = parse({ columns: true, bom: true });
  // Unlike `pipe`, this passes an error on to whoever reads the rows, and closes the file.
  pipeline(createReadStream(file), rows).catch(() => undefined);
  return rows;
}

/** Every row that was not delivered: those that failed, those that a stop cut off, and those that were never read. */
async function* leftOf(file: string, { results, failures }: Pick<BatchError<Row>, 'results' | 'failures'>) {
  const errorsByIndex = new Map(failures.map(({ index, error }) => [index, String(error)]));
  let index = 0;
  for await (const row of rowsOf(file)) {
    const wasDelivered = index in results;
    if (!wasDelivered) yield { ...row, error: errorsByIndex.get(index) ?? 'Not read' };
    index++;
  }
}

async function sendFile(url: string, file: string): Promise<void> {
  // A stream has no length. Counting also finds a broken file before anything is sent.
  const total = await Readable.from(rowsOf(file)).reduce((count: number) => count + 1, 0);

  const stopping = new AbortController();
  process.on('SIGINT', () => stopping.abort());
  const bar = new SingleBar({ format: '{bar} {value}/{total}, {failed} failed', noTTYOutput: true });
  bar.start(total, 0, { failed: 0 });
  const job = await batch(rowsOf(file), (row) => send(url, row), {
    signal: stopping.signal,
    // With a key that has expired, every further row would fail too.
    stopOn: 401,
    onProgress: ({ succeeded, failed }) => bar.update(succeeded + failed, { failed }),
  })
    .finally(() => bar.stop())
    .catch((error: unknown) => {
      if (!(error instanceof BatchError)) throw error;
      console.error(error.message);
      process.exitCode = 1;
      return error as BatchError<Row>;
    });

  const delivered = job.results.length - job.failures.length;
  console.log(`${delivered} of ${total} delivered`);
  if (delivered === total) return;
  const left = `${file.replace(/\.csv$/, '')}.left.csv`;
  await pipeline(leftOf(file, job), stringify({ header: true }), createWriteStream(left));
  console.log(`The rest are in ${left}`);
}

function sampleFile(): string {
  const file = join(mkdtempSync(join(tmpdir(), 'contacts-')), 'contacts.csv');
  const rows = Array.from({ length: 200 }, (_, id) => `${id},${id % 100 === 7 ? '' : `${id}@example.com`}\n`);
  writeFileSync(file, `id,email\n${rows.join('')}`);
  return file;
}

void withFakeApi(fakeContacts(), (url) => sendFile(url, process.argv[2] ?? sampleFile()));
