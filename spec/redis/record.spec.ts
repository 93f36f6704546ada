import { expect } from 'chai';
import fc from 'fast-check';
import { RecordCache } from '../../lib/redis/cache.js';
import { circuitId, describeId, parseRecord } from '../../lib/redis/record.js';
import fixture from '../fixtures/redis-record-v1.json';

const RUNS = { seed: 20_261_220, numRuns: 2000 };

const whole = fc.integer({ min: 0, max: 1e14 - 1 });
const common = { version: fc.constant(1), generation: whole, manual: whole, expires: whole };
const plain = { noNullPrototype: true };
const records = fc.oneof(
  fc.record({ ...common, state: fc.constantFrom('closed', 'isolated') }, plain),
  fc.record({ ...common, state: fc.constant('open'), until: whole, period: whole, openings: whole }, plain),
);

describe('a Redis record', () => {
  it('is read from each one in the version 1 fixture', () => {
    const texts = fixture.commands
      .filter(([command]) => command === 'HSET')
      .map((command) => String(command[3]));
    expect(texts.length).to.equal(6);
    for (const text of texts) {
      const { leased, leasedUntil, successes, addedLater, ...fields } = JSON.parse(text);
      expect(parseRecord(text)).to.deep.equal(fields);
    }
  });

  it('is read back as written, whatever fields are added', () => {
    const check = (record, later) => {
      expect(parseRecord(JSON.stringify({ ...record, later }))).to.deep.equal(record);
    };
    fc.assert(fc.property(records, fc.jsonValue(), check), RUNS);
  });

  it('is refused when a field is missing or out of range', () => {
    const bad = fc.constantFrom<unknown>(undefined, null, -1, 0.5, 1e14, '1', 'half-open', [], {}, true);
    const check = (record, index, value) => {
      const names = Object.keys(record);
      const text = JSON.stringify({ ...record, [String(names[index % names.length])]: value });
      expect(parseRecord(text)).to.equal('is damaged');
    };
    fc.assert(fc.property(records, fc.nat(), bad, check), RUNS);
  });

  it('is refused when it is cut short, or is any other text', () => {
    const cut = fc
      .tuple(records, fc.nat(60))
      .map(([record, length]) => JSON.stringify(record).slice(0, length));
    const check = (text) => {
      expect(parseRecord(text)).to.equal('is damaged');
    };
    fc.assert(fc.property(fc.oneof(cut, fc.string({ unit: 'binary' }), fc.json()), check), RUNS);
  });

  it('is told apart when its version is unknown', () => {
    expect(parseRecord('{"version":7}')).to.equal('has the unknown version 7');
  });
});

describe("a circuit's id in Redis", () => {
  it('keeps its name and key whole through UTF-8', () => {
    const text = fc.string({ unit: fc.nat(0xffff).map((code) => String.fromCharCode(code)) });
    const check = (name, key) => {
      const stored = Buffer.from(circuitId(name, key)).toString();
      expect(JSON.parse(stored)).to.deep.equal(key === undefined ? [name] : [name, key]);
    };
    fc.assert(fc.property(text, fc.option(text, { nil: undefined }), check), RUNS);
  });

  it('is reported without its key', () => {
    expect(describeId(circuitId('a\nb', 'secret'))).to.equal("circuit 'a\\nb'");
    expect(describeId('secret')).to.equal('an unknown circuit');
  });
});

describe('the cache of Redis records', () => {
  it('holds 50,000, and drops closed ones first', () => {
    const cache = new RecordCache();
    const record = (state) => ({ version: 1, state, generation: 1, manual: 0, expires: 0 }) as const;
    for (let n = 0; n < 49_999; n++) cache.set(String(n), record('isolated'));
    cache.set('closed', record('closed'));
    cache.set('one more', record('isolated'));
    expect([cache.get('closed'), cache.get('0')?.state]).to.deep.equal([undefined, 'isolated']);
    cache.set('another', record('isolated'));
    expect([cache.get('0'), cache.ids().length]).to.deep.equal([undefined, 50_000]);
  });
});
