import * as echarts from 'echarts';

// Mid tones on no background, which show on a white page and on a dark one.
const TEXT = { color: '#777f89', fontSize: 14 };
const FROM_WORST = ['#d9534f', '#e58a5a', '#ecc56a', '#c5d98a', '#6cc08b'];
const [WIDTH, ROW, TOP, LEFT] = [880, 30, 78, 400];

/** Draws the share of calls that succeed, for each contender and named scene. */
export function drawChart(played) {
  const rows = played.map(({ scene, verdicts }) => ({
    name: scene.name ?? `Seed ${scene.seed}`,
    medians: Object.fromEntries([...verdicts].map(([{ name }, verdict]) => [name, verdict])),
  }));
  const cells = rows.flatMap(({ medians }, row) => {
    const shares = Object.values(medians).map(({ success }) => success);
    return shares.map((share, column) => [column, row, share / Math.max(...shares), share]);
  });
  const axis = (data) => ({
    type: 'category',
    data,
    axisLabel: { ...TEXT, interval: 0 },
    axisLine: { show: false },
    axisTick: { show: false },
  });
  const height = TOP + ROW * rows.length + 6;
  const chart = echarts.init(null, null, { renderer: 'svg', ssr: true, width: WIDTH, height });
  chart.setOption({
    animation: false,
    textStyle: { fontFamily: 'Helvetica, Arial, sans-serif' },
    title: {
      text: 'Calls that succeed',
      subtext: 'The redder a cell, the further behind the best of its row.',
      left: 4,
      top: 0,
      textStyle: { ...TEXT, fontSize: 17 },
      subtextStyle: { ...TEXT, fontSize: 13 },
    },
    grid: { left: LEFT, right: 4, top: TOP, height: ROW * rows.length, outerBoundsMode: 'none' },
    xAxis: { ...axis(Object.keys(rows[0].medians)), position: 'top' },
    yAxis: { ...axis(rows.map(({ name }) => name)), inverse: true },
    visualMap: { show: false, min: 0, max: 1, dimension: 2, inRange: { color: FROM_WORST } },
    series: {
      type: 'heatmap',
      data: cells,
      itemStyle: { borderColor: 'rgba(255, 255, 255, 0.6)', borderWidth: 2 },
      label: {
        show: true,
        color: '#1f2328',
        fontSize: 14,
        formatter: ({ value }) => `${Math.round(value[3] * 100)}%`,
      },
    },
  });
  const svg = chart.renderToSVGString();
  chart.dispose();
  return `${svg}\n`;
}
