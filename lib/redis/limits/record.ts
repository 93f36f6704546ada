// The Lua that reads and writes a quota's hash. Each field holds JSON, and times are ms on Redis's clock.
//
// `record` is version 1 of the stored format, and is all that a reader needs:
//   version      1
//   created      tells the record from an earlier one under the same key
//   pausedUntil  the end of a pause for Retry-After, or 0
//   spent        a list of [when it stops counting, cost], soonest first; Lua writes an empty one as {}
//   processes    for each process, by id:
//     demand                  the cost of the process's starts in the last span, plus the cost that waits there
//     held, heldUntil         the process's lease, and when the lease stops counting
//     need, want, place, due  the process's entry in the queue, or 0
//     expires                 when the process is forgotten
// `windows` has an entry for each `per` in use, and a call counts in every window. The first describes `record`.
//   per          the window's span, or 0 if the span is not known
//   record       the window's own record, in every window but the first
//   from         the time from which the window knows of starts
//   expires      until when the window is kept up to date
//   lowest       the lowest `limit` among the processes that wait, and `by` which process it was given
//   ends         in the first window only: when the key was to expire
//   cursor       in the first window only: how far the search for expired senders has come
// `by:<id>` is what one sender has been charged, so that nothing counts twice and a loss shows:
//   created      the `created` of the record that was charged
//   expires      when this field may be deleted
//   serial       the sender's last ask
//   held, at     the sender's last lease, and the latest time at which that lease could be used
//   counted      for each group of the sender's starts, by id: [cost, when the first start was counted as made]
// The key expires with the last of the records' times.
export const RECORD = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local MAX_WINDOWS = 4

-- With rounding, margins and a slow lease, nothing counts for longer than this.
local function longest(per) return math.ceil(per * 1.02) + 5000 end

local function read(key, field)
  local ok, value = pcall(cjson.decode, redis.call('HGET', key, field))
  return ok and type(value) == 'table' and value or {}
end

-- Entries in the same hundredth of a span are merged, and end with the last of them.
local function spend(record, cost, ends, per)
  if cost <= 0 or ends <= now then return end
  local spent, grain = record.spent, math.max(1, per / 100)
  local i, slot = #spent, math.floor(ends / grain)
  while i > 0 and math.floor(spent[i][1] / grain) > slot do i = i - 1 end
  if i == 0 or math.floor(spent[i][1] / grain) < slot then table.insert(spent, i + 1, {ends, cost})
  else spent[i] = {math.max(spent[i][1], ends), spent[i][2] + cost} end
end

-- Counts a cost as started at a time. A refund comes off the entries that end soonest, which errs on the safe side.
local function charge(window, cost, at)
  local ends = at + window.per
  if window.per == 0 or ends <= now then return end
  if cost >= 0 or at < window.from then return spend(window.record, cost, ends, window.per) end
  for _, entry in ipairs(window.record.spent) do
    local part = entry[1] >= ends and math.min(entry[2], -cost) or 0
    entry[2], cost = entry[2] - part, cost + part
  end
end

-- Drops what has run out, and gives the time until the rest does. It fails on a record that is damaged.
local function prune(window)
  local record, spent = window.record, window.record.spent
  record.spent, record.created, record.pausedUntil = {}, record.created + 0, record.pausedUntil + 0
  local last = 0
  for _, entry in ipairs(spent) do
    if entry[1] > now and entry[2] > 0 then table.insert(record.spent, entry) end
    last = math.max(last, entry[1])
  end
  for id, process in pairs(record.processes) do
    assert(math.min(process.demand, process.held, process.heldUntil) >= 0)
    assert(math.min(process.need, process.want, process.place, process.due) >= 0)
    last = math.max(last, process.heldUntil)
    if process.expires <= now then
      spend(record, process.held, process.heldUntil, window.per)
      record.processes[id] = nil
    end
  end
  return last - now
end

local function isWindow(window) return pcall(function() return window.per + window.from + window.expires end) end

local function newWindow(per, created)
  local record = {version = 1, created = created, pausedUntil = 0, spent = {}, processes = {}}
  return {per = per, from = 0, expires = 0, record = record}
end

-- A new window starts with the calls that one of another span knows of.
local function copy(source, span, per)
  local window = newWindow(per, source.record.created)
  window.from, window.record.pausedUntil = math.max(0, now - span), source.record.pausedUntil
  for _, entry in ipairs(source.record.spent) do charge(window, entry[2], entry[1] - span) end
  for _, process in pairs(source.record.processes) do charge(window, process.held, process.heldUntil - span) end
  return window
end

-- Gives the windows, and the one for this span.
local function load(key, per)
  local record, stored = read(key, 'record'), read(key, 'windows')
  if type(record.version) == 'number' and record.version > 1 then
    error({err = 'ERR the record of a rate limit has the unknown version ' .. record.version})
  end
  local first = isWindow(stored[1]) and stored[1] or newWindow(0)
  first.record = record
  local ok, reach = pcall(prune, first)
  if not ok then first, stored, reach = newWindow(per, (time[1] * 1e6 + time[2]) % 1e14), {}, 0 end
  -- A release that knows only the record may be using it for any span.
  if first.expires <= now or reach > math.max(longest(first.per), (first.ends or 0) - now) then first.per = 0 end
  local windows, own = {first}, first.per == per and first
  local source, span = first, first.per > 0 and first.per or reach
  for i = 2, #stored do
    local window = stored[i]
    if isWindow(window) and pcall(prune, window) and window.expires > now then
      table.insert(windows, window)
      if window.per == per then own = window end
      if window.per > span then source, span = window, window.per end
    end
  end
  -- A record that nobody uses makes way for the next, and one of no known span goes to a process whose span it fits.
  if first.per == 0 and reach <= 0 and #windows > 1 and not next(record.processes) then table.remove(windows, 1) end
  if not own and #windows == 1 and windows[1].per == 0 and reach <= longest(per) then own, first.per = first, per end
  if not own then
    own = copy(source, span, per)
    if #windows == MAX_WINDOWS then table.remove(windows, 2) end
    table.insert(windows, own)
  end
  own.expires = now + longest(per)
  return windows, own
end

-- Each new sender looks at about ten others, so that those which have expired never pile up.
local function sweep(key, first)
  local page = redis.call('HSCAN', key, first.cursor or 0, 'MATCH', 'by:*', 'COUNT', 10)
  first.cursor = page[1]
  for i = 1, #page[2], 2 do
    local expires = tonumber(string.match(page[2][i + 1], '"expires":(%d+)')) or 0
    if expires <= now then redis.call('HDEL', key, page[2][i]) end
  end
end

local function save(key, windows, by, sender)
  local ends, record = 0, windows[1].record
  for _, window in ipairs(windows) do
    local spent = window.record.spent
    ends = math.max(ends, window.record.pausedUntil, #spent > 0 and spent[#spent][1] or 0)
    for _, process in pairs(window.record.processes) do ends = math.max(ends, process.expires, process.heldUntil) end
    sender.expires = math.max(sender.expires, now + longest(window.per))
  end
  windows[1].record, windows[1].ends = nil, ends
  local encode = cjson.encode
  redis.call('HSET', key, 'record', encode(record), 'windows', encode(windows), 'by:' .. by, encode(sender))
  redis.call('PEXPIREAT', key, string.format('%.0f', ends))
end
`;
