import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.lang.management.ManagementFactory;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import software.amazon.event.ruler.Machine;

/**
 * One machine of AWS Event Ruler that holds every pattern, run on records in JSON.
 *
 * <p>It takes jobs and answers them as ../camel/Routes.java does, and ignores the namespaces.
 */
public class Ruler {
    static final int FEWEST_RECORDS = 3;
    static final int WARM_UP = 3; // Times the job's duration, for the JIT compiler.

    public static void main(String[] arguments) throws Exception {
        var input = new BufferedReader(new InputStreamReader(System.in));
        for (String job; (job = input.readLine()) != null; ) {
            String[] lists = Files.readString(Path.of(job)).split("\1");
            double duration = Double.parseDouble(lists[0]);
            String[] patterns = lists[2].split("\0");
            double start = now();
            Machine machine = Machine.builder().build();
            for (int number = 0; number < patterns.length; number++) {
                machine.addRule(Integer.toString(number), patterns[number]);
            }
            System.out.print((now() - start) + ";");
            match(machine, lists[3].split("\0"), duration * WARM_UP);
            System.out.println(match(machine, lists[3].split("\0"), duration));
        }
    }

    static String match(Machine machine, String[] records, double duration) throws Exception {
        var answers = new StringBuilder();
        double taken = 0;
        int count = 0;
        while (taken < duration || count < FEWEST_RECORDS) {
            double start = now();
            List<String> held = machine.rulesForJSONEvent(records[count % records.length]);
            taken += now() - start;
            if (count++ < records.length) {
                answers.append(';').append(String.join(" ", held));
            }
        }
        return (taken / count * 1e6) + answers.toString();
    }

    static double now() {
        return ManagementFactory.getThreadMXBean().getCurrentThreadCpuTime() * 1e-9;
    }
}
