// The Lua that Redis runs. The scripts are fixed text: names and keys reach them only as arguments.
// KEYS are the records (a hash, by id), the log (a stream of about the last 1,000 changes, each with `id` and
// `record`, at a position that is Redis's time in µs) and the expiries (a sorted set of ids, `+inf` if isolated).
// A change is published as a JSON list of four strings: the previous position, the new position, the id and the record.
// The keys expire with their last record, and each change removes some expired records.
// The scripts keep to the commands that the first release used, since users' ACLs list them.
// Every reply is a flat list that starts with Redis's time, which reads the same in RESP2 and RESP3.

/** The most records or requests that one script handles, so that no script holds Redis up. */
export const PAGE = 100;

const PRELUDE = `
local records, log, expiries = KEYS[1], KEYS[2], KEYS[3]
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local function positionOf(entry) return entry and entry[1]:match('%d+') or '0' end
local function head() return positionOf(redis.call('XREVRANGE', log, '+', '-', 'COUNT', 1)[1]) end
`;

/**
 * Takes the position in the log to read from, a second position (`witness`, or 0) that the log must still hold,
 * and what is `Expected`. Gives 1, the position reached, and the ids and records on the way. Gives 0 instead if
 * Redis has lost something.
 */
export const READ = `${PRELUDE}
local from, witness, isolations = ARGV[1], ARGV[2], tonumber(ARGV[3])
if witness ~= '0' and #redis.call('XRANGE', log, witness, witness) == 0 then return {now, 0} end
local entries = redis.call('XRANGE', log, from, '+', 'COUNT', ${PAGE + 1})
if positionOf(entries[1]) ~= from then return {now, 0} end
for i = 4, #ARGV do
  if not redis.call('HGET', records, ARGV[i]) then return {now, 0} end
end
-- Isolations sort last. A change that the reader has yet to see may have lifted one.
if isolations > 0 and #entries <= 1 then
  local score = redis.call('ZRANGE', expiries, -isolations, -isolations, 'WITHSCORES')[2]
  if tonumber(score) ~= math.huge then return {now, 0} end
end
local reply = {now, 1, positionOf(entries[#entries])}
for i = 2, #entries do
  table.insert(reply, entries[i][2][2] or '')
  table.insert(reply, entries[i][2][4] or '')
end
return reply
`;

/** Takes a cursor into the records. Gives the next cursor, the log's newest position, and ids and records. */
export const SCAN = `${PRELUDE}
local page = redis.call('HSCAN', records, ARGV[1], 'COUNT', ${PAGE * 5})
return {now, page[1], head(), unpack(page[2])}
`;

/** Takes the channel and a JSON list of `Request`s. Gives the log's position, then an `Answer` for each. */
export const WRITE = `${PRELUDE}
local HOUR, WEEK = 3600000, 604800000
local position, written = head(), false

local function whole(n) return type(n) == 'number' and n >= 0 and n < 1e14 and n % 1 == 0 end
local function expired(r) return r.expires > 0 and r.expires <= now end
local function outranks(a, b)
  if a.manual == b.manual then return a.generation > b.generation end
  return a.manual > b.manual
end

local function decode(text)
  local ok, r = pcall(cjson.decode, text)
  if not (ok and type(r) == 'table' and r.version == 1) then return end
  if not (whole(r.generation) and whole(r.manual) and whole(r.expires)) or expired(r) then return end
  if r.state == 'closed' or r.state == 'isolated' then return r end
  if r.state == 'open' and whole(r['until']) and whole(r.period) and whole(r.openings) then return r end
end

local function setExpiry(id, r)
  redis.call('ZADD', expiries, r.expires > 0 and r.expires or '+inf', id)
  written = true
end

local function publish(id, r)
  local text, previous = cjson.encode(r), position
  position = string.format('%.0f', math.max(time[1] * 1e6 + time[2], previous + 1))
  setExpiry(id, r)
  redis.call('HSET', records, id, text)
  redis.call('XADD', log, 'MAXLEN', '~', 1000, position .. '-0', 'id', id, 'record', text)
  -- A user who may not publish still shares, through the log.
  redis.pcall('PUBLISH', ARGV[1], cjson.encode({previous, position, id, text}))
end

local function replace(id, old, r, manual)
  old = old or {generation = 0, manual = 0, expires = 0}
  r.version = 1
  r.generation = math.max(now, old.generation + 1)
  r.manual = math.max(old.manual, math.min(manual or 0, now))
  r.closed = manual and r.state == 'closed' and r.manual or old.closed
  -- It outlasts what it replaces, which a process that was cut off would otherwise bring back.
  r.expires = r.state == 'isolated' and 0
    or math.max(math.max(now, r['until'] or 0) + HOUR, r.manual + WEEK, old.expires)
  publish(id, r)
end

local function allows(current, seen, change)
  local to, from = change.to.state, current and current.state or 'closed'
  if change.manual then
    if seen then return true end
    return change.manual > current.manual and not (from == 'isolated' and to == 'open')
  end
  if from ~= 'closed' then return from == 'open' and seen end
  -- An opening that ran out on its way here is no reason to stop a healthy fleet.
  if to ~= 'open' or change.to['until'] + 1000 < now then return false end
  return seen or current.generation < change.since
end

local function count(n) return whole(n) and n or 0 end

-- The margin forgives a timer that fires early. More than a period means that the clock was set back.
local function waitFor(moment, period)
  local wait = moment - now
  return wait > 5 and wait <= period + 5 and wait or 0
end

local function lease(id, r, wanted, probes)
  local wait = waitFor(r['until'], r.period)
  if wait > 0 then return 0, wait end
  if waitFor(count(r.leasedUntil), r.period) == 0 then
    r.leased, r.leasedUntil = math.min(count(r.successes), probes - 1), now + r.period
  end
  local granted = math.max(0, math.min(wanted, probes - count(r.leased)))
  r.leased = count(r.leased) + granted
  if granted > 0 then redis.call('HSET', records, id, cjson.encode(r)) end
  return granted, r.leased >= probes and r.leasedUntil - now or 0
end

local function serve(request)
  local id, base = request.id, request.base
  local current = decode(redis.call('HGET', records, id))
  -- The sender knows something that Redis has lost.
  if base and not expired(base) and (not current or outranks(base, current)) then
    current = base
    publish(id, base)
  end
  local seen = not current or (base and base.generation == current.generation)
  local open = current and current.state == 'open'

  if request.change then
    if not allows(current, seen, request.change) then return 0, 0 end
    replace(id, current, request.change.to, request.change.manual)
    return 1, 0
  elseif request.leases then
    if open then return lease(id, current, request.leases, request.probes) end
    return request.leases, 0
  elseif request.successes and open and seen then
    current.successes = count(current.successes) + request.successes
    if current.successes >= request.probes then replace(id, current, {state = 'closed'})
    else redis.call('HSET', records, id, cjson.encode(current)) end
  elseif current and not request.successes then
    setExpiry(id, current)
  end
  return 0, 0
end

local reply = {now, position}
for _, request in ipairs(cjson.decode(ARGV[2])) do
  local granted, wait = serve(request)
  table.insert(reply, granted)
  table.insert(reply, wait)
  table.insert(reply, redis.call('HGET', records, request.id) or '')
end

if written then
  reply[2] = position
  for _, id in ipairs(redis.call('ZRANGEBYSCORE', expiries, '-inf', now, 'LIMIT', 0, ${PAGE * 2})) do
    redis.call('HDEL', records, id)
    redis.call('ZREM', expiries, id)
  end
  local last = tonumber(redis.call('ZRANGE', expiries, -1, -1, 'WITHSCORES')[2])
  for _, key in ipairs(KEYS) do
    if last == math.huge then redis.call('PERSIST', key)
    else redis.call('PEXPIREAT', key, string.format('%.0f', last)) end
  end
end
return reply
`;
