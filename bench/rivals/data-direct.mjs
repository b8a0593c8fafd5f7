import { directWorks } from "../direct.mjs";
import { serve } from "./serve.mjs";

await serve(directWorks);
