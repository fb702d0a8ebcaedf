/** Line charts side by side, as SVG. They have a background of their own, so they read the same on a dark page. */
import * as echarts from 'echarts';

/** Okabe and Ito's, which the colour-blind can tell apart. Lines also differ in their dashes. */
const COLOURS = ['#0072b2', '#d55e00', '#009e73', '#cc79a7'];
const DASHES = ['solid', [8, 4], [2, 3], [10, 3, 2, 3]];
const INK = '#24292f';
const [WIDTH, HEIGHT] = [860, 340];
const MARGINS = { left: 70, right: 22, top: 70, bottom: 48 };
const MOST_MARKED_POINTS = 10;

export interface Panel {
  readonly title: string;
  readonly xTitle: string;
  readonly yTitle: string;
  /** Points by the name of their line. */
  readonly lines: ReadonlyMap<string, [x: number, y: number][]>;
}

const axis = (name: string, nameGap: number, gridIndex: number) => ({
  type: 'value',
  name,
  nameGap,
  gridIndex,
  nameLocation: 'middle',
  nameTextStyle: { color: INK },
  axisLabel: { color: INK },
});

/** A line with few points has each marked, and named on the axis. */
function xAxisOf({ xTitle, lines }: Panel, index: number) {
  const xs = [...lines.values()][0].map(([x]) => x);
  const plain = { ...axis(xTitle, 28, index), min: xs[0], max: xs.at(-1), splitLine: { show: false } };
  if (xs.length > MOST_MARKED_POINTS) return plain;
  const type = xs.at(-1) > 10 * xs[0] ? 'log' : 'value';
  return { ...plain, type, axisTick: { customValues: xs }, axisLabel: { color: INK, customValues: xs } };
}

function seriesOf({ lines }: Panel, index: number) {
  return [...lines].map(([name, data], i) => ({
    type: 'line',
    name,
    data,
    xAxisIndex: index,
    yAxisIndex: index,
    color: COLOURS[i],
    lineStyle: { type: DASHES[i] },
    symbol: data.length > MOST_MARKED_POINTS ? 'none' : 'circle',
    symbolSize: 7,
  }));
}

export function drawChart(panels: readonly Panel[]): string {
  const panelWidth = WIDTH / panels.length;
  const plotWidth = panelWidth - MARGINS.left - MARGINS.right;
  const chart = echarts.init(null, null, { renderer: 'svg', ssr: true, width: WIDTH, height: HEIGHT });
  chart.setOption({
    animation: false,
    backgroundColor: '#ffffff',
    textStyle: { fontFamily: 'Helvetica, Arial, sans-serif' },
    title: panels.map(({ title }, i) => ({
      text: title,
      left: i * panelWidth + 8,
      top: 6,
      textStyle: { color: INK, fontSize: 14 },
    })),
    legend: panels.map(({ lines }, i) => ({
      data: [...lines.keys()],
      left: i * panelWidth + 8,
      top: 30,
      itemGap: 16,
      itemWidth: 20,
      itemStyle: { opacity: 0 },
      textStyle: { color: INK, fontSize: 11 },
    })),
    grid: panels.map((_, i) => ({ ...MARGINS, left: i * panelWidth + MARGINS.left, right: null, width: plotWidth })),
    xAxis: panels.map(xAxisOf),
    yAxis: panels.map(({ yTitle }, i) => axis(yTitle, 52, i)),
    series: panels.flatMap(seriesOf),
  });
  const svg = chart.renderToSVGString();
  chart.dispose();
  return svg;
}
