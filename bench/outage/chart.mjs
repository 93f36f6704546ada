import * as echarts from 'echarts';
import { byRate, noPolicy, ours, retryOnly } from './contenders.mjs';
import { overload, stall } from './scenes.mjs';

// Mid tones on no background, which show on a white page and on a dark one.
const INK = '#777f89';
const GRID = { lineStyle: { color: INK, opacity: 0.25 } };
const LINES = [
  [noPolicy, { color: '#8b949e', width: 1.5, type: [4, 3] }],
  [retryOnly, { color: '#e5534b', width: 1.5 }],
  [byRate, { color: '#c08a14', width: 1.5 }],
  [ours, { color: '#2f81f7', width: 2.75 }],
];
const MEASURES = [
  { key: 'successes', name: 'Calls that succeed, of 200 a second', max: 200, interval: 50 },
  { key: 'requests', name: 'Requests sent each second', max: 800, interval: 200 },
];
const [WIDTH, ROW, TOP] = [880, 275, 44];

const pointsOf = (counts) => counts.map((count, second) => [second + 0.5, count]);

/** Draws the overload and the stall second by second. `results` maps scenes, then contenders, to runs. */
export function drawChart(results) {
  const rows = [overload, stall];
  const panels = rows.flatMap((scene, row) =>
    MEASURES.map((measure, column) => ({ scene, measure, row, column })),
  );
  const text = { color: INK, fontSize: 13 };
  const height = TOP + ROW * rows.length;
  const chart = echarts.init(null, null, { renderer: 'svg', ssr: true, width: WIDTH, height });
  chart.setOption({
    animation: false,
    textStyle: { fontFamily: 'Helvetica, Arial, sans-serif' },
    legend: {
      top: 6,
      itemGap: 28,
      itemWidth: 32,
      itemStyle: { opacity: 0 },
      textStyle: { ...text, fontSize: 14 },
    },
    title: rows.map(({ title }, row) => ({
      text: title,
      left: 4,
      top: TOP + ROW * row,
      textStyle: { ...text, fontSize: 15 },
    })),
    grid: panels.map(({ row, column }) => ({
      left: 44 + (column * WIDTH) / 2,
      top: TOP + ROW * row + 62,
      width: WIDTH / 2 - 70,
      height: ROW - 102,
      outerBoundsMode: 'none',
    })),
    xAxis: panels.map((_, gridIndex) => ({
      gridIndex,
      max: 60,
      axisLabel: { ...text, formatter: '{value} s' },
      axisLine: GRID,
      axisTick: { show: false },
      splitLine: { show: false },
    })),
    yAxis: panels.map(({ measure: { name, max, interval } }, gridIndex) => ({
      gridIndex,
      name,
      max,
      interval,
      nameTextStyle: { ...text, align: 'left' },
      axisLabel: text,
      axisLine: { show: false },
      axisTick: { show: false },
      splitLine: GRID,
    })),
    series: panels.flatMap(({ scene, measure }, index) =>
      LINES.map(([contender, lineStyle]) => ({
        type: 'line',
        name: contender.name,
        xAxisIndex: index,
        yAxisIndex: index,
        showSymbol: false,
        lineStyle,
        data: pointsOf(results.get(scene).get(contender)[measure.key]),
      })),
    ),
  });
  const svg = chart.renderToSVGString();
  chart.dispose();
  return `${svg}\n`;
}
