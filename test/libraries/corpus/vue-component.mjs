import { createSSRApp } from "vue";
import { renderToString } from "vue/server-renderer";

const Badge = { props: ["label"], template: "<b>{{ label }}</b>" };

function work(label) {
  const app = createSSRApp({ components: { Badge }, template: `<Badge label="${label}" />` });
  return renderToString(app);
}
const input = "new";
