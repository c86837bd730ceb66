import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.lang.management.ManagementFactory;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import javax.xml.xpath.XPathFactory;
import org.apache.camel.ProducerTemplate;
import org.apache.camel.builder.RouteBuilder;
import org.apache.camel.impl.DefaultCamelContext;
import org.apache.camel.language.xpath.XPathBuilder;
import org.apache.camel.model.RouteDefinition;
import org.w3c.dom.Document;

/**
 * A Camel route that parses a message once and passes it through one XPath filter a subscription.
 *
 * <p>Each line of input names a job's file: the seconds to run for, the namespace bindings, the
 * filters and the messages, as four lists parted by U+0001 whose items are parted by NUL. The reply
 * is a line of fields parted by ";": seconds to compile, microseconds a message, and for each
 * message the filters that held.
 */
public class Routes {
    static final int FEWEST_MESSAGES = 3;
    static final double FIRST_WARM_UP = 6; // Times the job's duration, for the JIT compiler.
    static final StringBuilder held = new StringBuilder();

    public static void main(String[] arguments) throws Exception {
        XPathFactory engine = arguments[0].equals("saxon")
            ? new net.sf.saxon.xpath.XPathFactoryImpl()
            : XPathFactory.newDefaultInstance();
        var input = new BufferedReader(new InputStreamReader(System.in));
        double warmUp = FIRST_WARM_UP;
        for (String job; (job = input.readLine()) != null; warmUp = 1) {
            String[] lists = Files.readString(Path.of(job)).split("\1");
            double duration = Double.parseDouble(lists[0]);
            byte[][] messages = Arrays.stream(lists[3].split("\0"))
                .map(text -> text.getBytes(StandardCharsets.UTF_8))
                .toArray(byte[][]::new);
            try (var camel = new DefaultCamelContext()) {
                camel.setStreamCaching(false);
                double start = seconds();
                camel.addRoutes(route(engine, lists[1].split("\0"), lists[2].split("\0")));
                camel.start();
                System.out.print((seconds() - start) + ";");
                ProducerTemplate producer = camel.createProducerTemplate();
                producer.setDefaultEndpointUri("direct:in");
                send(producer, messages, duration * warmUp, 1);
                System.out.println(send(producer, messages, duration, FEWEST_MESSAGES));
            }
        }
    }

    static RouteBuilder route(XPathFactory engine, String[] bindings, String[] filters) {
        return new RouteBuilder() {
            @Override
            public void configure() {
                RouteDefinition route = from("direct:in").convertBodyTo(Document.class);
                for (int number = 0; number < filters.length; number++) {
                    var test = XPathBuilder.xpath("boolean(" + filters[number] + ")");
                    test.booleanResult().factory(engine);
                    for (int at = 0; at + 1 < bindings.length; at += 2) {
                        test.namespace(bindings[at], bindings[at + 1]);
                    }
                    String mark = number + " ";
                    route.filter(test).process(exchange -> held.append(mark)).end();
                }
            }
        };
    }

    static String send(ProducerTemplate producer, byte[][] messages, double duration, int fewest) {
        var answers = new StringBuilder();
        double start = seconds();
        double taken = 0;
        int sent = 0;
        for (; taken < duration || sent < fewest; sent++) {
            held.setLength(0);
            producer.sendBody(messages[sent % messages.length]);
            if (sent < messages.length) {
                answers.append(';').append(held);
            }
            taken = seconds() - start;
        }
        return (taken / sent * 1e6) + answers.toString();
    }

    static double seconds() {
        return ManagementFactory.getThreadMXBean().getCurrentThreadCpuTime() / 1e9;
    }
}
