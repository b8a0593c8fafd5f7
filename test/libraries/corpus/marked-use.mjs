import { marked } from "marked";

marked.use({
  renderer: {
    html() {
      return "";
    },
  },
});

function work(comment) {
  return marked.parse(comment);
}
const input = "Nice post!\n\n<script>steal()</script>\n";
