// Imports a CSV file of any size into an API, with a progress bar. Kill it at any moment and run it again: it goes on
// from the checkpoint that it saved beside the file. Rows that the API rejects are listed in another file.
// Give it a file with `id` and `email` columns, and the API's URL. Without them it makes up both.
import { appendFileSync, createReadStream, existsSync, mkdtempSync, readFileSync } from 'node:fs';
import { renameSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { SingleBar } from 'cli-progress';
import { parse } from 'csv-parse';
import { BatchError, adaptivePolicy, batchIterable, fetchOrThrow, retriable } from 'steadycall';
import { fakeContacts, withFakeApi } from './fake-api.js';

interface Row {
  id: string;
  email: string;
}

const SAVE_EVERY_MS = 250;

// A resumed job repeats some rows, so sending a row twice must do no harm. A PUT by id is such a write.
const send = retriable(async function send(api: string, row: Row) {
  const url = `${api}/contacts/${encodeURIComponent(row.id)}`;
  const response = await fetchOrThrow(url, { method: 'PUT', body: JSON.stringify(row) });
  await response.text();
}, adaptivePolicy());

function readRows(file: string, { skip }: { skip: number }): AsyncIterable<Row> {
  const rows = parse({ columns: true, bom: true, from: skip + 1 });
  // Unlike `pipe`, this passes an error on to whoever reads the rows, and closes the file.
  pipeline(createReadStream(file), rows).catch(() => undefined);
  return rows;
}

async function countRows(file: string): Promise<number> {
  const rows = readRows(file, { skip: 0 })[Symbol.asyncIterator]();
  let count = 0;
  while (!(await rows.next()).done) count++;
  return count;
}

function loadCheckpoint(file: string): number {
  return existsSync(`${file}.checkpoint`) ? Number(readFileSync(`${file}.checkpoint`, 'utf8')) : 0;
}

function saveCheckpoint(file: string, checkpoint: number): void {
  // A rename is atomic, so a kill cannot leave half a number behind.
  writeFileSync(`${file}.checkpoint.new`, String(checkpoint));
  renameSync(`${file}.checkpoint.new`, `${file}.checkpoint`);
}

async function importFile(file: string, api: string): Promise<void> {
  const total = await countRows(file);
  const start = loadCheckpoint(file);
  const bar = new SingleBar({ format: '{bar} {value}/{total} {trouble}', noTTYOutput: true });
  bar.start(total, start, { trouble: '' });

  const job = batchIterable(readRows(file, { skip: start }), (row) => send(api, row), {
    // With a key that has expired, every further row would fail too.
    stopOn: 401,
    onProgress({ succeeded, failed, lastError }) {
      const trouble = lastError instanceof Error ? lastError.message : '';
      bar.update(start + succeeded + failed, { trouble });
    },
  });

  // A job counts from the first row that it was given, and not from the top of the file.
  let checkpoint = start;
  const saving = setInterval(() => saveCheckpoint(file, checkpoint), SAVE_EVERY_MS);
  try {
    for await (const done of job) {
      // The failure is written down first, since the checkpoint may pass this row.
      if (!done.ok) appendFileSync(`${file}.failed`, `${JSON.stringify([done.item, String(done.error)])}\n`);
      checkpoint = start + done.checkpoint;
    }
  } catch (error) {
    if (!(error instanceof BatchError)) throw error;
    checkpoint = start + error.checkpoint;
    console.error('The import has stopped:', String(error.cause));
  } finally {
    clearInterval(saving);
    bar.stop();
    saveCheckpoint(file, checkpoint);
  }

  console.log(`Began at row ${start}; ${checkpoint} of ${total} rows are done with`);
  if (checkpoint < total) process.exitCode = 1;
}

function makeSampleFile(): string {
  const file = join(mkdtempSync(join(tmpdir(), 'contacts-')), 'contacts.csv');
  const rows = Array.from({ length: 200 }, (_, id) => `${id},${id}@example.com\n`);
  writeFileSync(file, `id,email\n${rows.join('')}`);
  console.log(`Importing ${file}`);
  return file;
}

const [file = makeSampleFile(), api] = process.argv.slice(2);
void (api ? importFile(file, api) : withFakeApi(fakeContacts(), (url) => importFile(file, url)));
