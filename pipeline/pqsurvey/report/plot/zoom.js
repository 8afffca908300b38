// Gives each line only what is in view: every value, or each column's lowest and highest.
// So a year draws as fast as a week, and no peak is lost.

const COLUMNS = 500
let is_due = false

export default (args) => {
  // A zoom moves both ends of the axis, and needs one drawing.
  if (is_due) return
  is_due = true
  queueMicrotask(() => {
    is_due = false
    for (const panel of args.panels) fill(panel, args)
  })
}

function fill(panel, {stored, groups, phases, span}) {
  const group = groups[panel.choice.value]
  const hidden = phases.labels.filter((_, place) => !phases.active.includes(place))
  const scaled = []
  panel.key.text = group.key
  for (const [key, renderer] of Object.entries(panel.lines)) {
    const line = group.lines.find((one) => one.colour_key === key && !hidden.includes(key))
    renderer.name = line?.channel ?? null
    if (!line && !renderer.data_source.data.x.length) continue
    const {drawn, supplied} = trace(stored, line, span)
    renderer.data_source.data = drawn
    scaled.push(...(supplied.length ? supplied : drawn.y.filter(Number.isFinite)))
  }
  const limits = group.limits.filter(([from, to]) => from < span.end && to > span.start)
  panel.limits.data_source.data = {
    // A dashed line that runs far outside the frame is slow to draw.
    x0: limits.map((one) => Math.max(one[0], span.start)),
    x1: limits.map((one) => Math.min(one[1], span.end)),
    y: limits.map((one) => one[2]),
    dash: limits.map((one) => one[3]),
  }
  scaled.push(...limits.map((one) => one[2]))
  if (scaled.length) rescale(panel.scale, Math.min(...scaled), Math.max(...scaled))
}

function rescale(scale, low, high) {
  const room = 0.06 * (high - low || Math.abs(high) || 1)
  const [start, end] = [low - room, high + room]
  scale.setv({start, end, reset_start: start, reset_end: end})
}

// The scale follows the values that were `supplied`, or one interruption would flatten the line.
function trace(stored, line, span) {
  const [drawn, supplied] = [{x: [], y: [], start: []}, []]
  if (!line) return {drawn, supplied}
  const names = ["time", "step", "interrupted", line.channel]
  const [time, step, interrupted, values] = names.map((name) => stored.get(name))
  const width = (span.end - span.start) / COLUMNS
  const add = (x, y, start) => (drawn.x.push(x), drawn.y.push(y), drawn.start.push(start))
  const end_of = (i) => time[i] + step[i]
  let last = -1
  for (const {picked, first, final} of columns(time, values, span, width, end_of)) {
    const is_gap = time[first] - end_of(last) > width && time[first] - time[last] > line.reach
    if (last >= 0 && is_gap) add(time[first], NaN, NaN)
    for (const i of picked) {
      // A value holds for its whole interval, and a lone one must be wide enough to see.
      add(time[i], values[i], time[i])
      if (picked.length === 1) add(Math.max(end_of(i), time[i] + width / 2), values[i], time[i])
      if (!interrupted[i]) supplied.push(values[i])
    }
    last = final
  }
  return {drawn, supplied}
}

function* columns(time, values, span, width, end_of) {
  let i = first_from(time, span.start)
  while (i > 0 && end_of(i - 1) > span.start) i--
  while (i < time.length && time[i] < span.end) {
    const edge = (Math.floor(time[i] / width) + 1) * width
    let [first, final, low, high] = [-1, -1, -1, -1]
    do {
      if (Number.isNaN(values[i])) continue
      if (first < 0) first = low = high = i
      if (values[i] < values[low]) low = i
      if (values[i] > values[high]) high = i
      final = i
    } while (++i < time.length && time[i] < edge)
    if (first < 0) continue
    yield {picked: low === high ? [low] : [Math.min(low, high), Math.max(low, high)], first, final}
  }
}

function first_from(time, start) {
  let [low, high] = [0, time.length]
  while (low < high) {
    const middle = (low + high) >> 1
    if (time[middle] < start) low = middle + 1
    else high = middle
  }
  return low
}
