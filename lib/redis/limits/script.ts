// The Lua behind a fleet's rate limits, and the stored format that docs/fleets.md describes.
// A process leases some of the limit for a moment, and says how much of it was used when it next asks.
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
local function spend(r, cost, ends, per)
  if cost <= 0 or ends <= now then return end
  local grain = math.ceil(per / 100)
  ends = math.ceil(ends / grain) * grain
  local i = #r.spent
  while i > 0 and r.spent[i][1] > ends do i = i - 1 end
  if i > 0 and r.spent[i][1] == ends then r.spent[i][2] = r.spent[i][2] + cost
  else table.insert(r.spent, i + 1, {ends, cost}) end
end

-- Drops what has run out. It fails on a record that is damaged.
local function prune(r, per)
  local spent = r.spent
  r.spent, r.created, r.pausedUntil = {}, r.created + 0, r.pausedUntil + 0
  for _, entry in ipairs(spent) do
    if entry[1] > now then table.insert(r.spent, {entry[1], entry[2] + 0}) end
  end
  for id, p in pairs(r.processes) do
    assert(math.min(p.demand, p.held, p.heldUntil, p.need, p.want, p.place, p.due) >= 0)
    if p.expires <= now then
      spend(r, p.held, p.heldUntil, per)
      r.processes[id] = nil
    end
  end
  return r
end

local function load(key, per)
  local ok, r = pcall(cjson.decode, redis.call('HGET', key, 'record'))
  if ok and type(r) == 'table' and type(r.version) == 'number' and r.version > 1 then
    error({err = 'ERR the record of a rate limit has the unknown version ' .. r.version})
  end
  if ok then ok, r = pcall(prune, r, per) end
  return ok and r or {version = 1, created = micros % 1e14, pausedUntil = 0, spent = {}, processes = {}}
end

-- Processes are served in turn, each up to an even part. Gives that part, what is promised to those ahead
-- of this one or held by others, how much of that may yet come back, and the last place in the queue.
local function queue(r, place, limit, per)
  local waiting, taken, lent, last = {}, 0, 0, 0
  for _, p in pairs(r.processes) do
    if p.heldUntil > now then taken = taken + p.held end
    if p.heldUntil - per + LATE > now then lent = lent + p.held end
    if p.need > 0 and p.due + LATE > now then table.insert(waiting, p) end
    last = math.max(last, p.place)
  end
  local part = limit / (#waiting + 1)
  for _, p in ipairs(waiting) do
    if p.place < place then taken = taken + math.max(p.need, math.min(p.want, part)) end
  end
  return part, taken, lent, last
end

local function waitFor(r, cost, free, limit, per)
  local rounds = math.ceil(cost / limit - 1e-9) - 1
  local missing, moment = cost - rounds * limit - free, math.max(now, r.pausedUntil)
  for _, entry in ipairs(r.spent) do
    if missing <= limit * 1e-12 then break end
    missing, moment = missing - entry[2], math.max(moment, entry[1])
  end
  return math.max(1, moment - now + rounds * per)
end

-- Those that need less than an even part get what they need, and the others split the rest.
local function shareOf(r, own, limit)
  local demands = {}
  for _, p in pairs(r.processes) do table.insert(demands, p.demand) end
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

local function serve(key, ask)
  local limit, per = ask.limit, ask.per
  local r = load(key, per)
  local before = r.processes[ask.by]
  r.processes[ask.by] = nil
  local unused = before and before.heldUntil > now and before.held or 0
  for _, start in ipairs(ask.spent) do
    spend(r, start[2], now + 1 + start[1], per)
    unused = unused - start[2]
  end
  if ask.pause > 0 then r.pausedUntil = math.max(r.pausedUntil, now + 1 + ask.pause) end

  local free = limit
  for _, entry in ipairs(r.spent) do free = free - entry[2] end
  local place = before and before.need > 0 and before.place or math.huge
  local part, taken, lent, last = queue(r, place, limit, per)
  local kept = math.max(0, math.min(ask.keep, unused))
  local need, wait = ask.need + ask.keep - kept, 0
  local p = {demand = ask.demand, held = kept, need = 0, want = 0, place = 0, due = 0}
  taken = taken + kept
  if need > 0 and r.pausedUntil <= now and free - taken + limit * 1e-12 >= need then
    p.held = kept + math.max(need, math.min(ask.want, free - taken, part))
  elseif need > 0 then
    wait = math.min(
      waitFor(r, taken + need, free, limit, per),
      math.max(waitFor(r, taken - lent + need, free, limit, per), ask.lease))
    p.need, p.want, p.place, p.due = need, ask.want, math.min(place, last + 1), now + math.min(wait, ask.poll)
  end
  p.heldUntil = p.held > 0 and now + 1 + ask.lease + per or 0
  p.expires = now + math.min(per, 10000) + ask.lease + 2000
  r.processes[ask.by] = p

  local ends = math.max(r.pausedUntil, #r.spent > 0 and r.spent[#r.spent][1] or 0)
  for _, other in pairs(r.processes) do ends = math.max(ends, other.expires, other.heldUntil) end
  redis.call('HSET', key, 'record', cjson.encode(r))
  redis.call('PEXPIREAT', key, string.format('%.0f', ends))
  return {p.held, wait, math.max(0, r.pausedUntil - now), math.max(0, free - taken), shareOf(r, ask.demand, limit), r.created}
end

local reply = {now}
for i, ask in ipairs(cjson.decode(ARGV[1])) do
  for _, value in ipairs(serve(KEYS[i], ask)) do table.insert(reply, string.format('%.17g', value)) end
end
return reply
`;
