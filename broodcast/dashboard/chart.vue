<!-- Solara's own ECharts component fails if it is updated or removed while ECharts is loading. -->
<template>
  <div ref="plot" class="bc-chart" role="img" :aria-label="about"></div>
</template>

<script>
module.exports = {
  mounted() {
    requirejs([`${solara.cdn}/echarts@5.4.0/dist/echarts.min.js`], (echarts) => {
      if (!this.$refs.plot) return;
      this.chart = echarts.init(this.$refs.plot, null, { renderer: "svg" });
      this.observer = new ResizeObserver(() => this.chart.resize());
      this.observer.observe(this.$refs.plot);
      this.draw();
    });
  },
  beforeDestroy() {
    if (!this.chart) return;
    this.observer.disconnect();
    this.chart.dispose();
    this.chart = null;
  },
  watch: {
    fixed() { this.draw(); },
    growing() { if (this.chart) this.chart.setOption({ series: this.growing }); },
  },
  methods: {
    draw() {
      if (!this.chart) return;
      const amount = (value) => typeof value !== "number" ? "-"
        : value.toLocaleString("en", Math.abs(value) < 1000
          ? { maximumSignificantDigits: 4 } : { maximumFractionDigits: 0 });
      this.chart.setOption({
        ...this.fixed,
        tooltip: { trigger: "axis", confine: true, valueFormatter: amount },
        series: [...this.fixed.series, ...this.growing],
      }, true);
    },
  },
};
</script>
