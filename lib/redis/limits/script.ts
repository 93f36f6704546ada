// The Lua behind a fleet's rate limits. A process leases part of the limit for a moment, and says how much of the
// lease was used when it next asks. Until then the whole lease counts, so the limit holds even if the process dies.
// An ask states totals, so no harm is done if an ask runs twice, runs late, or has its answer lost.
import { chunks } from '../chunks.js';
import { RECORD } from './record.js';

/** What one process tells Redis about one quota. Times are spans in ms. The Lua reads these fields by name. */
export interface Ask {
  /** The sender's id. */
  readonly by: string;
  /** The number of this ask among the sender's asks, from 1. */
  readonly serial: number;
  /** The serial of the ask that Redis must already know of. Otherwise Redis lacks more than `starts` holds. */
  readonly after: number;
  /** The groups of starts that changed after that ask: each group's whole cost, and when it counts as made, from now. */
  readonly starts: readonly (readonly [id: number, cost: number, ms: number])[];
  /** The id of the oldest group that still counts. */
  readonly oldest: number;
  readonly limit: number;
  readonly per: number;
  /** The least cost that is of use to the sender now. */
  readonly need: number;
  /** The most cost that the sender can use now. */
  readonly want: number;
  /** The cost that the sender has started in the last span, plus the cost that waits there. */
  readonly demand: number;
  /** How long the whole fleet is to pause for a `Retry-After`, or 0. */
  readonly pause: number;
  /** How long the lease is to last. */
  readonly lease: number;
  /** How soon a sender that is refused will ask again, at the latest. */
  readonly poll: number;
}

/** Redis's answer to an `Ask`. */
export interface Grant {
  /** The cost that the new lease covers. */
  readonly held: number;
  /** The expected wait, if the sender's `need` was refused. */
  readonly wait: number;
  /** How much longer the fleet is paused. */
  readonly paused: number;
  /** What was left of the limit before this lease. */
  readonly free: number;
  /** How much of the limit the sender may use if Redis goes away. */
  readonly share: number;
  /** The sender's last ask that Redis knows of. If that is not the ask being answered, all other fields are 0. */
  readonly serial: number;
}

export function grantsIn(reply: string[]): Grant[] {
  return chunks(reply.map(Number), 6).map(
    ([serial, held, wait, paused, free, share]) => ({ serial, held, wait, paused, free, share }) as Grant,
  );
}

/** Takes a key and a sender's id for each quota. Gives Redis's time, then the serial of each sender's last known ask. */
export const CHECK = `
local time = redis.call('TIME')
local reply = {time[1] * 1000 + math.floor(time[2] / 1000)}
for i, key in ipairs(KEYS) do
  table.insert(reply, string.match(redis.call('HGET', key, 'by:' .. ARGV[i]) or '', '"serial":(%d+)') or '0')
end
return reply
`;

/**
 * Takes a key for each quota, and a JSON list of `Ask`s. Gives Redis's time, then a `Grant` for each.
 * The numbers go back as text, since Redis would cut off their fractions.
 */
export const LEASE = `${RECORD}
-- How late a process may be for its turn, before it is passed over.
local LATE = 250

local function holds(process, per) return process.heldUntil - per + LATE > now end
local function waits(process) return process.need > 0 and process.due + LATE > now end

-- While a process with a lower limit has to wait its turn, all keep to that limit, or it would never find room.
local function limitFor(window, ask)
  local lowest = window.lowest
  if lowest and lowest.by == ask.by then lowest.limit = ask.limit end
  local other = lowest and window.record.processes[lowest.by]
  if other and lowest.limit < ask.limit and (waits(other) or holds(other, ask.per)) then
    return math.max(lowest.limit, ask.need)
  end
  return ask.limit
end

-- Processes are served in turn, each up to an even part. Gives that part, what is promised to those ahead
-- of this one or held by others, how much of that may yet come back, and the last place in the queue.
local function queue(record, place, limit, per)
  local waiting, busy, taken, lent, last = {}, 1, 0, 0, 0
  for _, process in pairs(record.processes) do
    if process.heldUntil > now then taken = taken + process.held end
    if holds(process, per) then lent = lent + process.held end
    if waits(process) then table.insert(waiting, process) end
    -- One that has just been served still counts, or the parts would grow along the queue and leave none for the last.
    if holds(process, per) or waits(process) then busy = busy + 1 end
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

-- Takes back the sender's last lease, and counts what it started.
local function settle(windows, sender, ask)
  for _, window in ipairs(windows) do
    -- Where the sender is not listed, its lease was counted as spent.
    if not window.record.processes[ask.by] then charge(window, -sender.held, sender.at) end
    window.record.processes[ask.by] = nil
    if ask.pause > 0 then window.record.pausedUntil = math.max(window.record.pausedUntil, now + 1 + ask.pause) end
  end
  for _, start in ipairs(ask.starts) do
    local id, at = tostring(start[1]), now + 1 + start[3]
    local known = sender.counted[id] or {0, at}
    local change = start[2] - known[1]
    for _, window in ipairs(windows) do charge(window, change, change < 0 and known[2] or at) end
    sender.counted[id] = {start[2], math.min(known[2], at)}
  end
  for id in pairs(sender.counted) do
    if tonumber(id) < ask.oldest then sender.counted[id] = nil end
  end
end

-- Gives the sender a new lease, or a place in the queue.
local function serve(key, ask)
  local windows, own = load(key, ask.per)
  local record, sender = own.record, read(key, 'by:' .. ask.by)
  if sender.created ~= record.created then
    sender = {created = record.created, serial = 0, expires = 0, held = 0, at = 0, counted = {}}
    sweep(key, windows[1])
  end
  -- Either Redis has lost something, or this ask was overtaken.
  if sender.serial < ask.after or sender.serial > ask.serial then return {sender.serial, 0, 0, 0, 0, 0} end
  local before = record.processes[ask.by]
  settle(windows, sender, ask)
  local limit, per = limitFor(own, ask), ask.per

  local free = limit
  for _, entry in ipairs(record.spent) do free = free - entry[2] end
  local queued = before and before.need > 0
  local place = queued and before.place or math.huge
  local want = queued and math.min(ask.want, before.want) or ask.want
  local part, taken, lent, last = queue(record, place, limit, per)
  local need, wait = ask.need, 0
  local process = {demand = ask.demand, held = 0, need = 0, want = 0, place = 0, due = 0}
  if need > 0 and record.pausedUntil <= now and free - taken + limit * 1e-12 >= need then
    local turn = math.min(want, part)
    local given = math.max(need, math.min(turn, free - taken))
    process.held = given
    -- Room comes back a little at a time, so it keeps its place until it has had its whole turn.
    if queued and turn - given >= need then
      process.need, process.want, process.place, process.due = need, turn - given, place, now + ask.lease
    end
  elseif need > 0 then
    -- If leases that others hold come back unused, there is room sooner.
    wait = math.min(
      waitFor(record, taken + need, free, limit, per),
      math.max(waitFor(record, taken - lent + need, free, limit, per), ask.lease))
    -- The lower limit may be gone by the time that it asks again.
    if limit < ask.limit then wait = math.min(wait, ask.poll) else own.lowest = {by = ask.by, limit = limit} end
    process.need, process.want = need, want
    process.place, process.due = math.min(place, last + 1), now + math.min(wait, ask.poll)
  end
  process.heldUntil = process.held > 0 and now + 1 + ask.lease + per or 0
  process.expires = now + math.min(per, 10000) + ask.lease + 2000
  record.processes[ask.by] = process
  sender.serial, sender.held, sender.at = ask.serial, process.held, now + 1 + ask.lease
  for _, window in ipairs(windows) do
    if window ~= own then charge(window, sender.held, sender.at) end
  end
  save(key, windows, ask.by, sender)
  local paused, share = math.max(0, record.pausedUntil - now), shareOf(record, ask.demand, limit)
  return {ask.serial, process.held, wait, paused, math.max(0, free - taken), share}
end

local reply = {now}
for i, ask in ipairs(cjson.decode(ARGV[1])) do
  for _, value in ipairs(serve(KEYS[i], ask)) do table.insert(reply, string.format('%.17g', value)) end
end
return reply
`;
