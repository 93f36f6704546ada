// The Lua behind a fleet's rate limits. A process leases some of the limit for a moment, and says how much of it
// was used when it next asks. Until then all of it counts, so the limit holds even if the process dies.
//
// Version 1 of the stored format is a JSON object in the field `record` of a hash. Times are ms on Redis's clock.
//   version      1
//   created      tells the record from an earlier one under the same key
//   pausedUntil  the end of a pause for Retry-After, or 0
//   spent        a list of [when it stops counting, cost], soonest first; Lua writes an empty one as {}
//   processes    by id: `demand`, its starts in the last span and what waits; `held` and `heldUntil`, its lease
//                and when that stops counting; `need`, `want`, `place` and `due`, its entry in the queue, or 0;
//                and `expires`, when it is forgotten
// The key expires with the last of these times.
import { chunks } from '../script-runner.js';

/** What one process tells Redis about one quota. Times are spans in ms. */
export interface Ask {
  readonly by: string;
  readonly limit: number;
  readonly per: number;
  /** What it has started since it last asked, and how much longer each counts. */
  readonly spent: readonly (readonly [ms: number, cost: number])[];
  /** What it keeps of its last lease, for attempts that wait for another limit. */
  readonly keep: number;
  /** The least and the most that it can use beside that. */
  readonly need: number;
  readonly want: number;
  /** What it has started in the last span, and what waits. */
  readonly demand: number;
  readonly pause: number;
  /** How long the lease is to last. */
  readonly lease: number;
  /** The latest that it will ask again, if it is refused. */
  readonly poll: number;
}

export interface Grant {
  readonly held: number;
  /** The expected wait, if what it needs was refused. */
  readonly wait: number;
  readonly paused: number;
  /** What was left of the limit before this lease. */
  readonly free: number;
  readonly share: number;
  /** Tells the record from an earlier one that was lost. */
  readonly created: number;
}

const GRANT_FIELDS = ['held', 'wait', 'paused', 'free', 'share', 'created'];

export function grantsIn(reply: string[]): Grant[] {
  return chunks(reply, GRANT_FIELDS.length).map(
    (values) =>
      Object.fromEntries(
        GRANT_FIELDS.map((field, index) => [field, Number(values[index])]),
      ) as unknown as Grant,
  );
}

/**
 * Takes a key for each quota, and a JSON list of `Ask`s. Gives Redis's time, then a `Grant` for each.
 * Its numbers go back as text, since Redis would cut off their fractions.
 */
export const LEASE = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local micros = time[1] * 1e6 + time[2]
-- How late a process may be for its turn, before it is passed over.
local LATE = 250

-- The list is kept in order of time, and rounded up to about 100 entries.
local function spend(record, cost, ends, per)
  if cost <= 0 or ends <= now then return end
  local grain = math.ceil(per / 100)
  ends = math.ceil(ends / grain) * grain
  local i = #record.spent
  while i > 0 and record.spent[i][1] > ends do i = i - 1 end
  if i > 0 and record.spent[i][1] == ends then record.spent[i][2] = record.spent[i][2] + cost
  else table.insert(record.spent, i + 1, {ends, cost}) end
end

-- Drops what has run out. It fails on a record that is damaged.
local function prune(record, per)
  local spent = record.spent
  record.spent, record.created, record.pausedUntil = {}, record.created + 0, record.pausedUntil + 0
  for _, entry in ipairs(spent) do
    if entry[1] > now then table.insert(record.spent, {entry[1], entry[2] + 0}) end
  end
  for id, process in pairs(record.processes) do
    assert(math.min(process.demand, process.held, process.heldUntil) >= 0)
    assert(math.min(process.need, process.want, process.place, process.due) >= 0)
    if process.expires <= now then
      spend(record, process.held, process.heldUntil, per)
      record.processes[id] = nil
    end
  end
  return record
end

local function load(key, per)
  local ok, record = pcall(cjson.decode, redis.call('HGET', key, 'record'))
  if ok and type(record) == 'table' and type(record.version) == 'number' and record.version > 1 then
    error({err = 'ERR the record of a rate limit has the unknown version ' .. record.version})
  end
  if ok then ok, record = pcall(prune, record, per) end
  return ok and record or {version = 1, created = micros % 1e14, pausedUntil = 0, spent = {}, processes = {}}
end

-- Processes are served in turn, each up to an even part. Gives that part, what is promised to those ahead
-- of this one or held by others, how much of that may yet come back, and the last place in the queue.
local function queue(record, place, limit, per)
  local waiting, busy, taken, lent, last = {}, 1, 0, 0, 0
  for _, process in pairs(record.processes) do
    if process.heldUntil > now then taken = taken + process.held end
    local holds = process.heldUntil - per + LATE > now
    local waits = process.need > 0 and process.due + LATE > now
    if holds then lent = lent + process.held end
    if waits then table.insert(waiting, process) end
    -- One that has just been served still counts, or the parts would grow along the queue and leave none for the last.
    if holds or waits then busy = busy + 1 end
    last = math.max(last, process.place)
  end
  local part = limit / busy
  for _, process in ipairs(waiting) do
    if process.place < place then taken = taken + math.max(process.need, math.min(process.want, part)) end
  end
  return part, taken, lent, last
end

-- The time until enough of what was spent has run out for this cost.
local function waitFor(record, cost, free, limit, per)
  local rounds = math.ceil(cost / limit - 1e-9) - 1
  local missing, moment = cost - rounds * limit - free, math.max(now, record.pausedUntil)
  for _, entry in ipairs(record.spent) do
    if missing <= limit * 1e-12 then break end
    missing, moment = missing - entry[2], math.max(moment, entry[1])
  end
  return math.max(1, moment - now + rounds * per)
end

-- Those that need less than an even part get what they need, and the others split the rest.
local function shareOf(record, own, limit)
  local demands = {}
  for _, process in pairs(record.processes) do table.insert(demands, process.demand) end
  table.sort(demands)
  local least, left = limit / #demands / 4, limit
  local mine = math.max(own, least)
  for i, demand in ipairs(demands) do
    local even = left / (#demands - i + 1)
    if demand > even then return math.min(mine, even) end
    left = left - math.max(demand, least)
  end
  return mine + left / #demands
end

-- Takes back the sender's last lease, counts what it started, and gives it a new lease or a place in the queue.
local function serve(key, ask)
  local limit, per = ask.limit, ask.per
  local record = load(key, per)
  local before = record.processes[ask.by]
  record.processes[ask.by] = nil
  local unused = before and before.heldUntil > now and before.held or 0
  for _, start in ipairs(ask.spent) do
    spend(record, start[2], now + 1 + start[1], per)
    unused = unused - start[2]
  end
  if ask.pause > 0 then record.pausedUntil = math.max(record.pausedUntil, now + 1 + ask.pause) end

  local free = limit
  for _, entry in ipairs(record.spent) do free = free - entry[2] end
  local queued = before and before.need > 0
  local place = queued and before.place or math.huge
  local want = queued and math.min(ask.want, before.want) or ask.want
  local part, taken, lent, last = queue(record, place, limit, per)
  local kept = math.max(0, math.min(ask.keep, unused))
  local need, wait = ask.need + ask.keep - kept, 0
  local process = {demand = ask.demand, held = kept, need = 0, want = 0, place = 0, due = 0}
  taken = taken + kept
  if need > 0 and record.pausedUntil <= now and free - taken + limit * 1e-12 >= need then
    local turn = math.min(want, part)
    local given = math.max(need, math.min(turn, free - taken))
    process.held = kept + given
    -- Room comes back a little at a time, so it keeps its place until it has had its whole turn.
    if queued and turn - given >= need then
      process.need, process.want, process.place, process.due = need, turn - given, place, now + ask.lease
    end
  elseif need > 0 then
    -- If leases that others hold come back unused, there is room sooner.
    wait = math.min(
      waitFor(record, taken + need, free, limit, per),
      math.max(waitFor(record, taken - lent + need, free, limit, per), ask.lease))
    process.need, process.want = need, want
    process.place, process.due = math.min(place, last + 1), now + math.min(wait, ask.poll)
  end
  process.heldUntil = process.held > 0 and now + 1 + ask.lease + per or 0
  process.expires = now + math.min(per, 10000) + ask.lease + 2000
  record.processes[ask.by] = process

  local ends = math.max(record.pausedUntil, #record.spent > 0 and record.spent[#record.spent][1] or 0)
  for _, other in pairs(record.processes) do ends = math.max(ends, other.expires, other.heldUntil) end
  redis.call('HSET', key, 'record', cjson.encode(record))
  redis.call('PEXPIREAT', key, string.format('%.0f', ends))
  local paused, share = math.max(0, record.pausedUntil - now), shareOf(record, ask.demand, limit)
  return {process.held, wait, paused, math.max(0, free - taken), share, record.created}
end

local reply = {now}
for i, ask in ipairs(cjson.decode(ARGV[1])) do
  for _, value in ipairs(serve(KEYS[i], ask)) do table.insert(reply, string.format('%.17g', value)) end
end
return reply
`;
