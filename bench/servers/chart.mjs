// The README's picture.
import * as echarts from 'echarts';
import { OURS } from './contenders.mjs';
import { TIMEOUT } from './scenes.mjs';

// It has a background of its own, so that it reads the same on a white page and on a dark one.
const [PAPER, INK, GREY, ACCENT] = ['#ffffff', '#1f2328', '#59636e', '#0b4f9e'];
const FONT = 'Helvetica, Arial, sans-serif';
const [WIDTH, ROW, TOP, LEFT, MARGIN, FOOT] = [920, 27, 126, 400, 16, 62];

// From red to blue, which the colour-blind can tell apart too.
const BANDS = [
  { gte: 0.97, label: '97% or more', color: '#92c5de' },
  { gte: 0.8, lt: 0.97, label: '80 to 97%', color: '#deebf3' },
  { gte: 0.5, lt: 0.8, label: '50 to 80%', color: '#fddbb0' },
  { lt: 0.5, label: 'under 50%', color: '#ee8a76' },
];

const HEADS = {
  'no policy': '{name|No policy}\n{note| }',
  'p-retry + p-limit': '{name|p-retry}\n{note|with p-limit}',
  'hand-set limit': '{name|Told the limit}\n{note|rateLimit or bulkhead}',
  [OURS]: '{name|Told nothing}\n{note|adaptivePolicy()}',
};
const OUR_COLUMNS = 2;

const GROUPS = {
  batch: 'A batch, started all at once: calls that succeed',
  workers: 'A list shared by 50 workers: calls that succeed',
  steady: 'Twice the traffic that it can take: capacity used',
};

function cellOf({ success, capacityUsed, took, isFinished }) {
  const share = Math.min(1, capacityUsed ?? success);
  // Rounded down, so that 100% means all.
  const figure = `{share|${Math.floor(share * 100 + 1e-9)}%}`;
  // The time of a list that lost its calls says nothing.
  const showsTime = capacityUsed === undefined && (share >= 0.97 || !isFinished);
  return { share, text: showsTime ? `${figure} in ${Math.round(took / 1000)} s` : figure };
}

function rowsOf(results) {
  return Object.entries(GROUPS).flatMap(([kind, heading]) => {
    const shown = results.filter(({ isCharted, traffic }) => isCharted && traffic.kind === kind);
    const rows = shown.map(({ server, runs }) => ({
      label: `${server.program} ${server.does}`,
      cells: Object.keys(HEADS).map((name) => cellOf(runs[name])),
    }));
    return rows.length > 0 ? [{ label: `{heading|${heading}}`, cells: [] }, ...rows] : [];
  });
}

const text = (words, x, y, style) => ({
  type: 'text',
  x,
  y,
  style: { text: words, fontFamily: FONT, fontSize: 13, fill: GREY, ...style },
});

/** A frame around our columns, with the name on top. */
function frame(bottom) {
  const width = ((WIDTH - LEFT - MARGIN) / Object.keys(HEADS).length) * OUR_COLUMNS;
  const [x, y] = [WIDTH - MARGIN - width, TOP - 62];
  return [
    {
      type: 'rect',
      z: 10,
      shape: { x, y, width, height: bottom - y },
      style: { fill: 'none', stroke: ACCENT, lineWidth: 2 },
    },
    { type: 'rect', shape: { x, y, width, height: 24 }, style: { fill: ACCENT } },
    text('steadycall', x + width / 2, y + 5, {
      fill: PAPER,
      fontSize: 15,
      fontWeight: 'bold',
      align: 'center',
    }),
  ];
}

export function drawChart(results) {
  if (
    !results.some(({ isCharted }) => isCharted) ||
    Object.keys(HEADS).some((name) => !results[0].runs[name])
  )
    throw new Error(
      '--chart needs every contender and a scene that it shows: leave out --ours, --short and --only',
    );
  const rows = rowsOf(results);
  const bottom = TOP + ROW * rows.length;
  const axis = (data, axisLabel) => ({
    type: 'category',
    data,
    axisLabel: { interval: 0, color: INK, fontSize: 13, ...axisLabel },
    axisLine: { show: false },
    axisTick: { show: false },
  });
  const bold = { fontWeight: 'bold', fontSize: 14, color: INK };
  const chart = echarts.init(null, null, { renderer: 'svg', ssr: true, width: WIDTH, height: bottom + FOOT });
  chart.setOption({
    animation: false,
    backgroundColor: PAPER,
    textStyle: { fontFamily: FONT },
    graphic: [
      text('Calls to real servers that are pushed past their limits', MARGIN, MARGIN, {
        ...bold,
        fill: INK,
        fontSize: 18,
      }),
      text(
        `Every attempt has a timeout of ${TIMEOUT / 1000} s. A time is that of the whole list.`,
        MARGIN,
        MARGIN + 26,
      ),
      ...frame(bottom),
    ],
    grid: { left: LEFT, right: MARGIN, top: TOP, height: bottom - TOP, outerBoundsMode: 'none' },
    xAxis: {
      ...axis(Object.values(HEADS), {
        margin: 0,
        lineHeight: 16,
        rich: { name: bold, note: { fontSize: 12, color: GREY } },
      }),
      position: 'top',
    },
    yAxis: {
      ...axis(
        rows.map(({ label }) => label),
        { align: 'left', margin: LEFT - MARGIN, rich: { heading: bold } },
      ),
      inverse: true,
    },
    visualMap: {
      type: 'piecewise',
      pieces: BANDS,
      dimension: 2,
      orient: 'horizontal',
      right: MARGIN,
      bottom: 8,
      textStyle: { color: GREY, fontSize: 13 },
    },
    series: {
      type: 'heatmap',
      data: rows.flatMap(({ cells }, row) =>
        cells.map((cell, column) => ({ value: [column, row, cell.share], name: cell.text })),
      ),
      itemStyle: { borderColor: PAPER, borderWidth: 2 },
      label: { show: true, color: INK, fontSize: 13, rich: { share: bold }, formatter: ({ name }) => name },
    },
  });
  const svg = chart.renderToSVGString();
  chart.dispose();
  return `${svg}\n`;
}
