// The Lua behind a fleet's rate limits, and the stored format that docs/fleets.md describes.
// A process leases some of the limit for a moment, and says how much of it was used when it next asks.

/**
 * Takes a key for each limit, the id of the process, and a JSON list of `Ask`s. Gives Redis's time, then a
 * `Grant` for each. Fractions go back as text, since Redis would cut them off.
 */
export const LEASE = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local micros, me = time[1] * 1e6 + time[2], ARGV[1]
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
-- of this one or held by others, and the last place in the queue.
local function queue(r, place, limit)
  local waiting, taken, last = {}, 0, 0
  for _, p in pairs(r.processes) do
    if p.heldUntil > now then taken = taken + p.held end
    if p.need > 0 and p.due + LATE > now then table.insert(waiting, p) end
    last = math.max(last, p.place)
  end
  local part = limit / (#waiting + 1)
  for _, p in ipairs(waiting) do
    if p.place < place then taken = taken + math.max(p.need, math.min(p.want, part)) end
  end
  return part, taken, last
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
local function shareOf(r, limit)
  local demands = {}
  for _, p in pairs(r.processes) do table.insert(demands, p.demand) end
  table.sort(demands)
  local least, left = limit / #demands / 4, limit
  local mine = math.max(r.processes[me].demand, least)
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
  local before = r.processes[me]
  r.processes[me] = nil
  -- A record that the process has not seen before knows nothing of what it has started.
  spend(r, r.created == ask.created and ask.spent or ask.recent, now + 1 + per, per)
  if ask.pause > 0 then r.pausedUntil = math.max(r.pausedUntil, now + 1 + ask.pause) end

  local free = limit
  for _, entry in ipairs(r.spent) do free = free - entry[2] end
  local place = before and before.need > 0 and before.place or math.huge
  local part, taken, last = queue(r, place, limit)
  local p = {demand = ask.recent + ask.want, held = 0, heldUntil = 0, need = 0, want = 0, place = 0, due = 0}
  local wait = 0
  if ask.need > 0 and r.pausedUntil <= now and free - taken + limit * 1e-12 >= ask.need then
    p.held = math.max(ask.need, math.min(ask.want, free - taken, part))
    p.heldUntil = now + 1 + ask.lease + per
  elseif ask.need > 0 then
    wait = waitFor(r, taken + ask.need, free, limit, per)
    p.need, p.want, p.place, p.due = ask.need, ask.want, math.min(place, last + 1), now + math.min(wait, ask.poll)
  end
  p.expires = now + math.min(per, 10000) + ask.lease + 2000
  r.processes[me] = p

  local ends = math.max(r.pausedUntil, #r.spent > 0 and r.spent[#r.spent][1] or 0)
  for _, other in pairs(r.processes) do ends = math.max(ends, other.expires, other.heldUntil) end
  redis.call('HSET', key, 'record', cjson.encode(r))
  redis.call('PEXPIREAT', key, string.format('%.0f', ends))
  return {p.held, wait, math.max(0, r.pausedUntil - now), math.max(0, free - taken), shareOf(r, limit), r.created}
end

local reply = {now}
for i, ask in ipairs(cjson.decode(ARGV[2])) do
  for _, value in ipairs(serve(KEYS[i], ask)) do table.insert(reply, string.format('%.17g', value)) end
end
return reply
`;
